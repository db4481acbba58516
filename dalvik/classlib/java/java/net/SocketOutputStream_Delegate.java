package java.net;

import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;

final class SocketOutputStream_Delegate {
    private SocketOutputStream_Delegate() {}

    static void socketWrite0(SocketOutputStream stream, FileDescriptor fd, byte[] bytes, int offset, int count)
            throws IOException {
        int number = SocketInputStream_Delegate.checkOpen(fd);
        for (long data = range(bytes, offset, count), end = data + count; data < end; ) {
            long result = callWatching(fd, SYS_sendto, number, data, end - data, 0, 0, 0);
            data += SocketInputStream_Delegate.checked(result, "Write");
        }
    }
}
