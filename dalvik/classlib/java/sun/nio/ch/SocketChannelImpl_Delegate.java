package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;

final class SocketChannelImpl_Delegate {
    private SocketChannelImpl_Delegate() {}

    static int checkConnect(FileDescriptor fd, boolean blocks, boolean isReady) throws IOException {
        int events = isReady ? POLLOUT : Net_Delegate.poll(fd, POLLOUT, blocks ? -1 : 0);
        if (events <= 0) {
            return events == 0 ? IOStatus.UNAVAILABLE : events;
        }
        Results.checkConnected(fd);
        return 1;
    }

    static int sendOutOfBandData(FileDescriptor fd, byte data) throws IOException {
        return (int) Results.of(Results.interruptible(SYS_sendto, fd, address(new byte[] {data}), 1, MSG_OOB));
    }
}
