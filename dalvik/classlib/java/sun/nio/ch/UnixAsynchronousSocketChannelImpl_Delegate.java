package sun.nio.ch;

import static libcore.io.Syscall.descriptor;

import java.io.IOException;

final class UnixAsynchronousSocketChannelImpl_Delegate {
    private UnixAsynchronousSocketChannelImpl_Delegate() {}

    static void checkConnect(int fd) throws IOException {
        Results.checkConnected(descriptor(fd));
    }
}
