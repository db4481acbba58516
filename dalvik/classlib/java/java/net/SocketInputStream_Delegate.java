package java.net;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import libcore.io.Descriptors;
import sun.net.ConnectionResetException;

final class SocketInputStream_Delegate {
    private SocketInputStream_Delegate() {}

    static int socketRead0(SocketInputStream stream, FileDescriptor fd, byte[] bytes, int offset, int count,
            int timeoutMillis) throws IOException {
        int number = checkOpen(fd);
        if (timeoutMillis > 0) {
            long request = Descriptors.pollRequest(number, POLLIN), timeout = Descriptors.timeout(timeoutMillis);
            if (checked(callWatching(fd, SYS_ppoll, request, 1, timeout, 0, 0, 0), "Poll") == 0) {
                throw new SocketTimeoutException("Read timed out");
            }
        }
        return checked(callWatching(fd, SYS_recvfrom, number, range(bytes, offset, count), count, 0, 0, 0), "Read");
    }

    static int checkOpen(FileDescriptor fd) throws IOException {
        return checked(fd == null || !fd.valid() ? CLOSED : fd.getInt$(), null);
    }

    static int checked(long result, String action) throws IOException {
        if (result == CLOSED || result == -EBADF) {
            throw new SocketException("Socket closed");
        } else if (result == -ECONNRESET) {
            throw new ConnectionResetException("Connection reset");
        } else if (result < 0) {
            throw new SocketException(describe(result) + " (" + action + " failed)");
        }
        return (int) result;
    }
}
