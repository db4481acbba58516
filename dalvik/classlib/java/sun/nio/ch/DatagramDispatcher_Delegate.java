package sun.nio.ch;

import static libcore.io.KernelConstants.*;

import java.io.FileDescriptor;
import java.io.IOException;

final class DatagramDispatcher_Delegate {
    private DatagramDispatcher_Delegate() {}

    static int read0(FileDescriptor fd, long data, int count) throws IOException {
        return (int) Results.ofRead(Results.reached(Results.interruptible(SYS_recvfrom, fd, data, count, 0)));
    }

    static long readv0(FileDescriptor fd, long vectors, int count) throws IOException {
        return Results.ofRead(Results.reached(Results.interruptible(SYS_readv, fd, vectors, count, 0)));
    }

    static int write0(FileDescriptor fd, long data, int count) throws IOException {
        return (int) Results.of(Results.reached(Results.interruptible(SYS_sendto, fd, data, count, 0)));
    }

    static long writev0(FileDescriptor fd, long vectors, int count) throws IOException {
        return Results.of(Results.reached(Results.interruptible(SYS_writev, fd, vectors, count, 0)));
    }
}
