package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import libcore.io.Libcore;

final class FileChannelImpl_Delegate {
    /** The modes that {@code FileChannelImpl} passes. */
    private static final int READ_ONLY = 0, PRIVATE = 2;

    private FileChannelImpl_Delegate() {}

    /** Gives what a mapping's offset must be a multiple of. */
    static long initIDs() {
        return Libcore.os.sysconf(_SC_PAGESIZE);
    }

    static long map0(FileChannelImpl channel, int mode, long position, long bytes) throws IOException {
        long result = call(SYS_mmap, 0, bytes, mode == READ_ONLY ? PROT_READ : PROT_READ | PROT_WRITE,
                mode == PRIVATE ? MAP_PRIVATE : MAP_SHARED, channel.fd.getInt$(), position);
        if (result == -ENOMEM) {
            throw new OutOfMemoryError("Map failed");
        }
        return checkIo(result);
    }

    static int unmap0(long start, long bytes) throws IOException {
        return (int) checkIo(call(SYS_munmap, start, bytes));
    }

    static long position0(FileChannelImpl channel, FileDescriptor fd, long position) throws IOException {
        return Results.of(call(SYS_lseek, fd.getInt$(), Math.max(position, 0), position < 0 ? SEEK_CUR : SEEK_SET));
    }

    static long transferTo0(FileChannelImpl channel, FileDescriptor from, long position, long count, FileDescriptor to)
            throws IOException {
        long result = Results.interruptible(SYS_sendfile, to, from.getInt$(), address(new long[] {position}), count);
        return result == -EINVAL ? IOStatus.UNSUPPORTED_CASE : Results.of(result);
    }
}
