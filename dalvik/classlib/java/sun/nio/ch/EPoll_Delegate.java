package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.IOException;

final class EPoll_Delegate {
    private EPoll_Delegate() {}

    static int eventSize() {
        return EPOLL_EVENT_BYTES;
    }

    static int eventsOffset() {
        return 0;
    }

    static int dataOffset() {
        return EPOLL_DATA_OFFSET;
    }

    static int epollCreate() throws IOException {
        return (int) checkIo(call(SYS_epoll_create1, O_CLOEXEC));
    }

    /** Gives 0 or an error's number. */
    static int epollCtl(int epoll, int operation, int fd, int events) {
        int[] event = new int[EPOLL_EVENT_BYTES / Integer.BYTES];
        event[0] = events;
        event[EPOLL_DATA_OFFSET / Integer.BYTES] = fd;
        return (int) -call(SYS_epoll_ctl, epoll, operation, fd, address(event));
    }

    static int epollWait(int epoll, long events, int count) throws IOException {
        return (int) checkIo(call(SYS_epoll_pwait, epoll, events, count, -1));
    }
}
