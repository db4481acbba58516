package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import libcore.io.Descriptors;
import libcore.io.Stat;

final class FileDispatcherImpl_Delegate {
    private FileDispatcherImpl_Delegate() {}

    static int read0(FileDescriptor fd, long data, int count) throws IOException {
        return (int) Results.ofRead(Results.interruptible(SYS_read, fd, data, count, 0));
    }

    static int pread0(FileDescriptor fd, long data, int count, long position) throws IOException {
        return (int) Results.ofRead(Results.interruptible(SYS_pread64, fd, data, count, position));
    }

    static long readv0(FileDescriptor fd, long vectors, int count) throws IOException {
        return Results.ofRead(Results.interruptible(SYS_readv, fd, vectors, count, 0));
    }

    static int write0(FileDescriptor fd, long data, int count) throws IOException {
        return (int) Results.of(Results.interruptible(SYS_write, fd, data, count, 0));
    }

    static int pwrite0(FileDescriptor fd, long data, int count, long position) throws IOException {
        return (int) Results.of(Results.interruptible(SYS_pwrite64, fd, data, count, position));
    }

    static long writev0(FileDescriptor fd, long vectors, int count) throws IOException {
        return Results.of(Results.interruptible(SYS_writev, fd, vectors, count, 0));
    }

    static int force0(FileDescriptor fd, boolean withMetadata) throws IOException {
        return (int) Results.of(Results.interruptible(withMetadata ? SYS_fsync : SYS_fdatasync, fd, 0, 0, 0));
    }

    static int truncate0(FileDescriptor fd, long size) throws IOException {
        return (int) Results.of(Results.interruptible(SYS_ftruncate, fd, size, 0, 0));
    }

    static long size0(FileDescriptor fd) throws IOException {
        Stat stat = new Stat(fd.getInt$());
        checkIo(stat.result);
        long[] size = {stat.size()};
        if (stat.type() == S_IFBLK) {
            checkIo(call(SYS_ioctl, fd.getInt$(), BLKGETSIZE64 & 0xffffffffL, address(size)));
        }
        return size[0];
    }

    static int lock0(FileDescriptor fd, boolean blocks, long start, long size, boolean isShared) throws IOException {
        long request = request(isShared ? F_RDLCK : F_WRLCK, start, size);
        long result = Results.interruptible(SYS_fcntl, fd, blocks ? F_SETLKW : F_SETLK, request, 0);
        if (!blocks && (result == -EAGAIN || result == -EACCES)) {
            return FileDispatcher.NO_LOCK;
        } else if (result == -EINTR) {
            return FileDispatcher.INTERRUPTED;
        }
        checkIo(result);
        return FileDispatcher.LOCKED;
    }

    static void release0(FileDescriptor fd, long start, long size) throws IOException {
        checkIo(call(SYS_fcntl, fd.getInt$(), F_SETLK, request(F_UNLCK, start, size)));
    }

    private static long request(int type, long start, long size) {
        return Descriptors.lockRequest(type, start, size == Long.MAX_VALUE ? 0 : size);
    }

    /** Lets go of the file but keeps its number, so that a thread that is about to use that meets no other file. */
    static void preClose0(FileDescriptor fd) throws IOException {
        int nothing = (int) checkIo(call(SYS_openat, AT_FDCWD, cString("/dev/null"), O_RDWR | O_CLOEXEC));
        long result = call(SYS_dup3, nothing, fd.getInt$(), O_CLOEXEC);
        Descriptors.close(nothing);
        checkIo(result);
    }

    static void close0(FileDescriptor fd) throws IOException {
        closeIntFD(fd.release$().getInt$());
    }

    static void closeIntFD(int fd) throws IOException {
        if (fd != -1) {
            checkIo(Descriptors.close(fd));
        }
    }
}
