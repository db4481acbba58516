package java.io;

import static android.system.OsConstants.F_DUPFD_CLOEXEC;
import static android.system.OsConstants.S_IFSOCK;
import static libcore.io.KernelConstants.SYS_fcntl;
import static libcore.io.KernelConstants.SYS_fsync;

import libcore.io.Stat;
import libcore.io.Syscall;

final class FileDescriptor_Delegate {
    private static final int STANDARD_STREAMS = 3;

    private FileDescriptor_Delegate() {}

    /**
     * Copies a standard stream. One that the parent closed gives an invalid descriptor, and no copy may take its
     * number, or it would pass for that stream.
     */
    static FileDescriptor dupFd(int fd) {
        FileDescriptor copy = new FileDescriptor();
        copy.setInt$((int) Math.max(-1, Syscall.call(SYS_fcntl, fd, F_DUPFD_CLOEXEC, STANDARD_STREAMS)));
        return copy;
    }

    static void sync(FileDescriptor fd) throws SyncFailedException {
        if (Syscall.call(SYS_fsync, fd.getInt$()) < 0) {
            throw new SyncFailedException("sync failed");
        }
    }

    static boolean isSocket(int fd) {
        return new Stat(fd).type() == S_IFSOCK;
    }
}
