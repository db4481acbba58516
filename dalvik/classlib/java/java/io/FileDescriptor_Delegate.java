package java.io;

import static android.system.OsConstants.S_IFSOCK;
import static libcore.io.KernelConstants.SYS_fsync;

import libcore.io.Stat;
import libcore.io.Syscall;

final class FileDescriptor_Delegate {
    private FileDescriptor_Delegate() {}

    static void sync(FileDescriptor fd) throws SyncFailedException {
        if (Syscall.call(SYS_fsync, fd.getInt$()) < 0) {
            throw new SyncFailedException("sync failed");
        }
    }

    static boolean isSocket(int fd) {
        return new Stat(fd).type() == S_IFSOCK;
    }
}
