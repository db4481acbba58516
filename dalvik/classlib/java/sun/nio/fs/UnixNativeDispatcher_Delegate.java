package sun.nio.fs;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import android.system.StructStat;
import android.system.StructStatVfs;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import libcore.io.Accounts;
import libcore.io.CLibrary;
import libcore.io.Descriptors;
import libcore.io.Directory;
import libcore.io.Fields;
import libcore.io.Links;
import libcore.io.Stat;

/** The system calls of {@code java.nio.file}. A path is the address of a C string. */
final class UnixNativeDispatcher_Delegate {
    /** The capabilities that {@code UnixNativeDispatcher} asks about. */
    private static final int HAS_OPENAT = 2, HAS_FUTIMES = 4;
    /** The handle of an open directory is its descriptor. */
    private static final Map<Long, Directory> DIRECTORIES = new ConcurrentHashMap<>();

    private UnixNativeDispatcher_Delegate() {}

    static int init() {
        return HAS_OPENAT | HAS_FUTIMES;
    }

    static int checked(long result) throws UnixException {
        if (result < 0) {
            throw new UnixException((int) -result);
        }
        return (int) result;
    }

    static byte[] strerror(int errno) {
        return bytes(CLibrary.strerror(errno));
    }

    static int open0(long path, int flags, int mode) throws UnixException {
        return openat0(AT_FDCWD, path, flags, mode);
    }

    static int openat0(int directory, long path, int flags, int mode) throws UnixException {
        return checked(call(SYS_openat, directory, path, flags, mode));
    }

    static int dup(int fd) throws UnixException {
        return checked(call(SYS_dup, fd));
    }

    static void close(int fd) {
        Descriptors.close(fd);
    }

    static int read(int fd, long data, int count) throws UnixException {
        return checked(call(SYS_read, fd, data, count));
    }

    static int write(int fd, long data, int count) throws UnixException {
        return checked(call(SYS_write, fd, data, count));
    }

    // Names.

    static void link0(long existing, long path) throws UnixException {
        checked(call(SYS_linkat, AT_FDCWD, existing, AT_FDCWD, path));
    }

    static void symlink0(long target, long path) throws UnixException {
        checked(call(SYS_symlinkat, target, AT_FDCWD, path));
    }

    static void unlink0(long path) throws UnixException {
        unlinkat0(AT_FDCWD, path, 0);
    }

    static void rmdir0(long path) throws UnixException {
        unlinkat0(AT_FDCWD, path, AT_REMOVEDIR);
    }

    static void unlinkat0(int directory, long path, int flags) throws UnixException {
        checked(call(SYS_unlinkat, directory, path, flags));
    }

    static void mknod0(long path, int mode, long device) throws UnixException {
        checked(call(SYS_mknodat, AT_FDCWD, path, mode, device));
    }

    static void mkdir0(long path, int mode) throws UnixException {
        checked(call(SYS_mkdirat, AT_FDCWD, path, mode));
    }

    static void rename0(long from, long to) throws UnixException {
        renameat0(AT_FDCWD, from, AT_FDCWD, to);
    }

    static void renameat0(int fromDirectory, long from, int toDirectory, long to) throws UnixException {
        checked(call(SYS_renameat, fromDirectory, from, toDirectory, to));
    }

    private interface Action<T> {
        T run() throws ErrnoException;
    }

    private static <T> T translated(Action<T> action) throws UnixException {
        try {
            return action.run();
        } catch (ErrnoException e) {
            throw new UnixException(e.errno);
        }
    }

    static byte[] getcwd() throws UnixException {
        return translated(Links::workingDirectory);
    }

    static byte[] readlink0(long path) throws UnixException {
        return translated(() -> Links.read(path));
    }

    static byte[] realpath0(long path) throws UnixException {
        return translated(() -> Links.resolve(path, true));
    }

    // Directories.

    static long opendir0(long path) throws UnixException {
        return remember(translated(() -> Directory.open(path)));
    }

    static long fdopendir(int fd) throws UnixException {
        Stat stat = new Stat(fd);
        checked(stat.result == 0 && stat.type() != S_IFDIR ? -ENOTDIR : stat.result);
        return remember(fd);
    }

    private static long remember(int fd) {
        DIRECTORIES.put((long) fd, new Directory(fd));
        return fd;
    }

    static byte[] readdir(long handle) throws UnixException {
        return translated(() -> bytes(DIRECTORIES.get(handle).next()));
    }

    static void closedir(long handle) throws UnixException {
        checked(DIRECTORIES.remove(handle).close());
    }

    // Attributes.

    static void access0(long path, int mode) throws UnixException {
        checked(call(SYS_faccessat, AT_FDCWD, path, mode));
    }

    static void stat0(long path, UnixFileAttributes attributes) throws UnixException {
        fstatat0(AT_FDCWD, path, 0, attributes);
    }

    static void lstat0(long path, UnixFileAttributes attributes) throws UnixException {
        fstatat0(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, attributes);
    }

    static void fstatat0(int directory, long path, int flags, UnixFileAttributes attributes) throws UnixException {
        fill(attributes, new Stat(directory, path, flags));
    }

    static void fstat(int fd, UnixFileAttributes attributes) throws UnixException {
        fill(attributes, new Stat(fd));
    }

    private static void fill(UnixFileAttributes attributes, Stat stat) throws UnixException {
        checked(stat.result);
        StructStat file = stat.toStruct();
        Fields.setNumber(attributes, "st_mode", file.st_mode);
        Fields.setNumber(attributes, "st_ino", file.st_ino);
        Fields.setNumber(attributes, "st_dev", file.st_dev);
        Fields.setNumber(attributes, "st_rdev", file.st_rdev);
        Fields.setNumber(attributes, "st_nlink", file.st_nlink);
        Fields.setNumber(attributes, "st_uid", file.st_uid);
        Fields.setNumber(attributes, "st_gid", file.st_gid);
        Fields.setNumber(attributes, "st_size", file.st_size);
        Fields.setNumber(attributes, "st_atime_sec", file.st_atim.tv_sec);
        Fields.setNumber(attributes, "st_atime_nsec", file.st_atim.tv_nsec);
        Fields.setNumber(attributes, "st_mtime_sec", file.st_mtim.tv_sec);
        Fields.setNumber(attributes, "st_mtime_nsec", file.st_mtim.tv_nsec);
        Fields.setNumber(attributes, "st_ctime_sec", file.st_ctim.tv_sec);
        Fields.setNumber(attributes, "st_ctime_nsec", file.st_ctim.tv_nsec);
    }

    static void statvfs0(long path, UnixFileStoreAttributes attributes) throws UnixException {
        StructStatVfs store = translated(() -> Stat.fileSystem("statvfs", SYS_statfs, path));
        Fields.setNumber(attributes, "f_frsize", store.f_frsize);
        Fields.setNumber(attributes, "f_blocks", store.f_blocks);
        Fields.setNumber(attributes, "f_bfree", store.f_bfree);
        Fields.setNumber(attributes, "f_bavail", store.f_bavail);
    }

    static void chown0(long path, int uid, int gid) throws UnixException {
        checked(call(SYS_fchownat, AT_FDCWD, path, uid, gid));
    }

    static void lchown0(long path, int uid, int gid) throws UnixException {
        checked(call(SYS_fchownat, AT_FDCWD, path, uid, gid, AT_SYMLINK_NOFOLLOW));
    }

    static void fchown(int fd, int uid, int gid) throws UnixException {
        checked(call(SYS_fchown, fd, uid, gid));
    }

    static void chmod0(long path, int mode) throws UnixException {
        checked(call(SYS_fchmodat, AT_FDCWD, path, mode));
    }

    static void fchmod(int fd, int mode) throws UnixException {
        checked(call(SYS_fchmod, fd, mode));
    }

    static void utimes0(long path, long accessedMicros, long modifiedMicros) throws UnixException {
        checked(call(SYS_utimensat, AT_FDCWD, path, Descriptors.times(accessedMicros, modifiedMicros)));
    }

    static void futimes(int fd, long accessedMicros, long modifiedMicros) throws UnixException {
        checked(call(SYS_utimensat, fd, 0, Descriptors.times(accessedMicros, modifiedMicros)));
    }

    // Owners.

    static byte[] getpwuid(int uid) {
        return Util.toBytes(Accounts.name(Accounts.USERS, uid));
    }

    static byte[] getgrgid(int gid) {
        return Util.toBytes(Accounts.name(Accounts.GROUPS, gid));
    }

    static int getpwnam0(long name) {
        return Accounts.id(Accounts.USERS, string(name));
    }

    static int getgrnam0(long name) {
        return Accounts.id(Accounts.GROUPS, string(name));
    }
}
