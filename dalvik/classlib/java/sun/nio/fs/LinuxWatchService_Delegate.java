package sun.nio.fs;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import libcore.io.Descriptors;

final class LinuxWatchService_Delegate {
    private LinuxWatchService_Delegate() {}

    /** The size of a {@code struct inotify_event} without its name. */
    static int eventSize() {
        return 16;
    }

    /** Where its watch, mask, cookie, length and name are. */
    static int[] eventOffsets() {
        return new int[] {0, 4, 8, 12, 16};
    }

    static int inotifyInit() throws UnixException {
        return UnixNativeDispatcher_Delegate.checked(call(SYS_inotify_init1, O_CLOEXEC));
    }

    static int inotifyAddWatch(int fd, long path, int mask) throws UnixException {
        return UnixNativeDispatcher_Delegate.checked(call(SYS_inotify_add_watch, fd, path, mask));
    }

    static void inotifyRmWatch(int fd, int watch) throws UnixException {
        UnixNativeDispatcher_Delegate.checked(call(SYS_inotify_rm_watch, fd, watch));
    }

    static void configureBlocking(int fd, boolean blocks) throws UnixException {
        UnixNativeDispatcher_Delegate.checked(Descriptors.setBlocking(fd, blocks));
    }

    static void socketpair(int[] ends) throws UnixException {
        UnixNativeDispatcher_Delegate.checked(Descriptors.socketPair(ends));
    }

    /** Waits until one of the two is readable, and gives how many are. */
    static int poll(int one, int other) throws UnixException {
        return UnixNativeDispatcher_Delegate.checked(
                call(SYS_ppoll, address(new int[] {one, POLLIN, other, POLLIN}), 2));
    }
}
