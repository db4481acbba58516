package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;

/** Reads the names in a directory, "." and ".." among them. */
public final class Directory {
    private static final int LENGTH_OFFSET = 16;
    private static final int NAME_OFFSET = 19;

    private final long[] entries = new long[1024];
    private int position;
    private int limit;
    private final int fd;

    /** It owns the descriptor from now on. */
    public Directory(int fd) {
        this.fd = fd;
    }

    public static int open(long path) throws ErrnoException {
        return (int) check("opendir", call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    }

    /** The address of the next name, which is good until the next call, or 0 at the end. */
    public long next() throws ErrnoException {
        if (position == limit) {
            limit = (int) check("readdir", call(SYS_getdents64, fd, address(entries), entries.length * Long.BYTES));
            position = 0;
        }
        if (limit == 0) {
            return 0;
        }
        long entry = address(entries) + position;
        position += unsignedShortAt(entry + LENGTH_OFFSET);
        return entry + NAME_OFFSET;
    }

    public long close() {
        return Descriptors.close(fd);
    }
}
