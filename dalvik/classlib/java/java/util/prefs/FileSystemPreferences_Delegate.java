package java.util.prefs;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import libcore.io.Descriptors;

/** Each result is 0 or an error's number. */
final class FileSystemPreferences_Delegate {
    private FileSystemPreferences_Delegate() {}

    static int chmod(String path, int mode) {
        return (int) -call(SYS_fchmodat, AT_FDCWD, cString(path), mode);
    }

    /** Gives the descriptor that holds the lock, or 0, and then the result. */
    static int[] lockFile0(String path, int mode, boolean isShared) {
        int flags = O_CLOEXEC | (isShared ? O_RDONLY : O_WRONLY | O_CREAT);
        int fd = (int) call(SYS_openat, AT_FDCWD, cString(path), flags, mode);
        if (fd < 0) {
            return new int[] {0, -fd};
        }
        int result = (int) call(SYS_fcntl, fd, F_SETLK, Descriptors.lockRequest(isShared ? F_RDLCK : F_WRLCK, 0, 0));
        if (result < 0) {
            Descriptors.close(fd);
        }
        return new int[] {result < 0 ? 0 : fd, -result};
    }

    static int unlockFile0(int fd) {
        return (int) -Descriptors.close(fd);
    }
}
