package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import java.io.FileDescriptor;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.SocketException;

/** The calls that take a socket's address or an option. */
public final class Sockets {
    private Sockets() {}

    static int checkOpen(String function, long result) throws ErrnoException, SocketException {
        if (result == CLOSED) {
            throw new SocketException("Socket closed");
        }
        return (int) check(function, result);
    }

    /** libcore's own sockets are IPv6, so that form is tried first. An IPv4 socket refuses it. */
    private static boolean wantsIpv4(long result, InetAddress host) {
        return result == -EAFNOSUPPORT && host instanceof Inet4Address;
    }

    /** Calls {@code bind} or {@code connect}. */
    static void withAddress(String function, FileDescriptor fd, int syscall, InetAddress host, int port)
            throws ErrnoException, SocketException {
        long result = withAddress(fd, syscall, new Sockaddr(host, port, true));
        checkOpen(function,
                wantsIpv4(result, host) ? withAddress(fd, syscall, new Sockaddr(host, port, false)) : result);
    }

    static void withAddress(String function, FileDescriptor fd, int syscall, SocketAddress name)
            throws ErrnoException, SocketException {
        if (name instanceof InetSocketAddress) {
            InetSocketAddress inet = (InetSocketAddress) name;
            withAddress(function, fd, syscall, inet.getAddress(), inet.getPort());
        } else {
            checkOpen(function, withAddress(fd, syscall, new Sockaddr(name)));
        }
    }

    private static long withAddress(FileDescriptor fd, int syscall, Sockaddr name) {
        return callWatching(fd, syscall, number(fd), name.address(), name.length(), 0, 0, 0);
    }

    static int send(FileDescriptor fd, long data, int count, int flags, InetAddress host, int port)
            throws ErrnoException, SocketException {
        long result = sendTo(fd, data, count, flags, host == null ? null : new Sockaddr(host, port, true));
        if (wantsIpv4(result, host)) {
            result = sendTo(fd, data, count, flags, new Sockaddr(host, port, false));
        }
        return checkOpen("sendto", result);
    }

    static int send(FileDescriptor fd, long data, int count, int flags, SocketAddress name)
            throws ErrnoException, SocketException {
        if (name instanceof InetSocketAddress) {
            InetSocketAddress inet = (InetSocketAddress) name;
            return send(fd, data, count, flags, inet.getAddress(), inet.getPort());
        }
        return checkOpen("sendto", sendTo(fd, data, count, flags, name == null ? null : new Sockaddr(name)));
    }

    private static long sendTo(FileDescriptor fd, long data, int count, int flags, Sockaddr name) {
        return callWatching(fd, SYS_sendto, number(fd), data, count, flags,
                name == null ? 0 : name.address(), name == null ? 0 : name.length());
    }

    /** The address of the option's value. */
    public static long get(FileDescriptor fd, int level, int option, int bytes) throws ErrnoException {
        long value = scratch(bytes);
        check("getsockopt", call(SYS_getsockopt, number(fd), level, option, value, address(new int[] {bytes})));
        return value;
    }

    static void set(FileDescriptor fd, int level, int option, long value, int bytes) throws ErrnoException {
        check("setsockopt", call(SYS_setsockopt, number(fd), level, option, value, bytes));
    }

    public static void setInts(FileDescriptor fd, int level, int option, int... value) throws ErrnoException {
        set(fd, level, option, address(value), value.length * Integer.BYTES);
    }

    /** Sets a {@code struct group_req}, or with a second address a {@code struct group_source_req}. */
    public static void setGroup(FileDescriptor fd, int level, int option, int index, Sockaddr... names)
            throws ErrnoException {
        byte[] request = new byte[Long.BYTES + names.length * Sockaddr.STORAGE_BYTES];
        Memory.pokeInt(address(request), index, false);
        for (int i = 0; i < names.length; i++) {
            int offset = Long.BYTES + i * Sockaddr.STORAGE_BYTES;
            Memory.peekByteArray(names[i].address(), request, offset, names[i].length());
        }
        set(fd, level, option, address(request), request.length);
    }
}
