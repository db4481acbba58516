package sun.nio.ch;

import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.IOException;
import libcore.io.Descriptors;

final class EPollPort_Delegate {
    private EPollPort_Delegate() {}

    static void socketpair(int[] ends) throws IOException {
        checkIo(Descriptors.socketPair(ends));
    }

    static void interrupt(int fd) throws IOException {
        Results.wake(fd);
    }

    static void drain1(int fd) throws IOException {
        checkIo(call(SYS_read, fd, scratch(1), 1));
    }

    static void close0(int fd) {
        Descriptors.close(fd);
    }
}
