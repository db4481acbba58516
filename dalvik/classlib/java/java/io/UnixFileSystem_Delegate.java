package java.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import android.system.StructStatVfs;
import java.util.ArrayList;
import java.util.List;
import libcore.io.Descriptors;
import libcore.io.Directory;
import libcore.io.Links;
import libcore.io.Stat;

/** What {@link File} asks of the file system. */
final class UnixFileSystem_Delegate {
    private UnixFileSystem_Delegate() {}

    /** There are no JNI ids to look up. */
    static void initIDs() {}

    static String canonicalize0(UnixFileSystem system, String path) throws IOException {
        try {
            return string(cString(Links.resolve(cString(path), false)));
        } catch (ErrnoException e) {
            throw new IOException(describe(-e.errno));
        }
    }

    static int getBooleanAttributes0(UnixFileSystem system, String path) {
        int type = new Stat(path).type();
        int kind = type == S_IFREG ? FileSystem.BA_REGULAR : type == S_IFDIR ? FileSystem.BA_DIRECTORY : 0;
        return type == 0 ? 0 : FileSystem.BA_EXISTS | kind;
    }

    static long getLastModifiedTime0(UnixFileSystem system, File file) {
        return new Stat(file.getPath()).modifiedMillis();
    }

    static boolean setLastModifiedTime0(UnixFileSystem system, File file, long millis) {
        long[] times = {0, UTIME_OMIT, millis / 1000, millis % 1000 * 1_000_000};
        return call(SYS_utimensat, AT_FDCWD, cString(file.getPath()), address(times)) == 0;
    }

    static boolean setPermission0(UnixFileSystem system, File file, int access, boolean allows, boolean onlyOwner) {
        // The constants for reading, writing and executing are the bits that a mode has for others.
        int bits = access * (onlyOwner ? 0100 : 0111);
        Stat stat = new Stat(file.getPath());
        int mode = allows ? stat.mode() | bits : stat.mode() & ~bits;
        return stat.result == 0 && call(SYS_fchmodat, AT_FDCWD, cString(file.getPath()), mode & ~S_IFMT) == 0;
    }

    static boolean setReadOnly0(UnixFileSystem system, File file) {
        return setPermission0(system, file, FileSystem.ACCESS_WRITE, false, false);
    }

    static boolean createFileExclusively0(UnixFileSystem system, String path) throws IOException {
        long fd = call(SYS_openat, AT_FDCWD, cString(path), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (fd == -EEXIST || path.equals("/")) {
            return false;
        }
        checkIo(Descriptors.close((int) checkIo(fd)));
        return true;
    }

    static boolean createDirectory0(UnixFileSystem system, File file) {
        return call(SYS_mkdirat, AT_FDCWD, cString(file.getPath()), 0777) == 0;
    }

    static String[] list0(UnixFileSystem system, File file) {
        List<String> names = new ArrayList<>();
        try {
            Directory directory = new Directory(Directory.open(cString(file.getPath())));
            try {
                for (String name; (name = string(directory.next())) != null; ) {
                    if (!name.equals(".") && !name.equals("..")) {
                        names.add(name);
                    }
                }
            } finally {
                directory.close();
            }
        } catch (ErrnoException e) {
            return null;
        }
        return names.toArray(new String[0]);
    }

    static long getSpace0(UnixFileSystem system, File file, int kind) {
        try {
            StructStatVfs space = Stat.fileSystem("statvfs", SYS_statfs, cString(file.getPath()));
            long free = kind == FileSystem.SPACE_FREE ? space.f_bfree : space.f_bavail;
            return space.f_frsize * (kind == FileSystem.SPACE_TOTAL ? space.f_blocks : free);
        } catch (ErrnoException e) {
            return 0;
        }
    }
}
