package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import java.net.BindException;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.NoRouteToHostException;
import java.net.PortUnreachableException;
import java.net.SocketException;
import libcore.io.Sockaddr;

/** Makes the system calls of channels, which a signal may interrupt, and turns their results into {@link IOStatus}. */
final class Results {
    private Results() {}

    static long interruptible(int number, FileDescriptor fd, long a, long b, long c) {
        return callOnce(number, fd.getInt$(), a, b, c, 0, 0);
    }

    private static boolean isStatus(long result) {
        return result == -EAGAIN || result == -EINTR;
    }

    /** For any call on a file. */
    static long of(long result) throws IOException {
        return !isStatus(result) ? checkIo(result) : result == -EINTR ? IOStatus.INTERRUPTED : IOStatus.UNAVAILABLE;
    }

    static long ofRead(long result) throws IOException {
        return result == 0 ? IOStatus.EOF : of(result);
    }

    /** The kernel tells a datagram socket of an earlier datagram that nobody took. */
    static long reached(long result) throws PortUnreachableException {
        if (result == -ECONNREFUSED) {
            throw new PortUnreachableException();
        }
        return result;
    }

    static int ofSocket(long result) throws IOException {
        if (result < 0 && !isStatus(result)) {
            throw socketError((int) -result);
        }
        return (int) of(result);
    }

    /** An error with no class of its own is a failure to connect too. */
    static IOException connectError(int errno) {
        SocketException error = socketError(errno);
        return error.getClass() == SocketException.class ? new ConnectException(error.getMessage()) : error;
    }

    static SocketException socketError(int errno) {
        String message = describe(-errno);
        if (errno == ECONNREFUSED || errno == ETIMEDOUT) {
            return new ConnectException(message);
        } else if (errno == EHOSTUNREACH) {
            return new NoRouteToHostException(message);
        } else if (errno == EADDRINUSE || errno == EADDRNOTAVAIL) {
            return new BindException(message);
        }
        return new SocketException(message);
    }

    /** Takes the next connection, and gives 1 if there was one. */
    static int accept(FileDescriptor server, FileDescriptor client, InetSocketAddress[] peer) throws IOException {
        while (true) {
            Sockaddr name = new Sockaddr();
            long fd = interruptible(SYS_accept4, server, name.address(), name.lengthAddress(), 0);
            if (fd >= 0) {
                client.setInt$((int) fd);
                peer[0] = (InetSocketAddress) name.toSocketAddress();
                return 1;
            } else if (fd != -ECONNABORTED) {
                return (int) of(fd);
            }
        }
    }

    /** Throws the error that ended a connection in the background, if there was one. */
    static void checkConnected(FileDescriptor fd) throws IOException {
        int errno = Net_Delegate.getIntOption0(fd, false, SOL_SOCKET, SO_ERROR);
        if (errno != 0) {
            throw socketError(errno);
        }
    }

    /** Makes the other end of a pipe or a pair of sockets readable. */
    static void wake(int fd) throws IOException {
        long result = call(SYS_write, fd, scratch(1), 1);
        // If it is full, it is readable already.
        checkIo(result == -EAGAIN ? 0 : result);
    }
}
