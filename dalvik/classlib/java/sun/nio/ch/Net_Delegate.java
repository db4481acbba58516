package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import java.io.FileDescriptor;
import java.io.IOException;
import java.net.InetAddress;
import libcore.io.Descriptors;
import libcore.io.Sockaddr;
import libcore.io.Sockets;

/** The sockets of channels. An IPv4 address in an {@code int} has its first byte on top. */
final class Net_Delegate {
    private Net_Delegate() {}

    static boolean isIPv6Available0() {
        long fd = call(SYS_socket, AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC);
        if (fd >= 0) {
            Descriptors.close((int) fd);
        }
        return fd != -EAFNOSUPPORT;
    }

    /** Only Windows has it. */
    static int isExclusiveBindAvailable() {
        return -1;
    }

    static boolean canIPv6SocketJoinIPv4Group0() {
        return true;
    }

    static boolean canJoin6WithIPv4Group0() {
        return false;
    }

    static int socket0(boolean isIpv6, boolean isStream, boolean reuses, boolean hasFastLoopback) throws IOException {
        int type = SOCK_CLOEXEC | (isStream ? SOCK_STREAM : SOCK_DGRAM);
        FileDescriptor fd = descriptor(Results.ofSocket(call(SYS_socket, isIpv6 ? AF_INET6 : AF_INET, type)));
        try {
            if (isIpv6) {
                set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
            }
            if (reuses) {
                set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
            }
            if (!isStream) {
                // A channel gets only the groups that it has joined itself.
                setIfKnown(fd, IPPROTO_IP, IP_MULTICAST_ALL, 0);
            }
        } catch (IOException e) {
            Descriptors.close(fd.getInt$());
            throw e;
        }
        return fd.getInt$();
    }

    static void bind0(FileDescriptor fd, boolean isIpv6, boolean isExclusive, InetAddress host, int port)
            throws IOException {
        Sockaddr name = new Sockaddr(host, port, isIpv6);
        Results.ofSocket(call(SYS_bind, fd.getInt$(), name.address(), name.length()));
    }

    static void listen(FileDescriptor fd, int backlog) throws IOException {
        Results.ofSocket(call(SYS_listen, fd.getInt$(), backlog));
    }

    static int connect0(boolean isIpv6, FileDescriptor fd, InetAddress host, int port) throws IOException {
        Sockaddr name = new Sockaddr(host, port, isIpv6);
        long result = Results.interruptible(SYS_connect, fd, name.address(), name.length(), 0);
        if (result == -EINPROGRESS || result == -EINTR) {
            return result == -EINTR ? IOStatus.INTERRUPTED : IOStatus.UNAVAILABLE;
        } else if (result < 0) {
            throw Results.connectError((int) -result);
        }
        return 1;
    }

    static void shutdown(FileDescriptor fd, int how) throws IOException {
        long result = call(SYS_shutdown, fd.getInt$(), how);
        Results.ofSocket(result == -ENOTCONN ? 0 : result);
    }

    private static Sockaddr name(int number, FileDescriptor fd) throws IOException {
        Sockaddr name = new Sockaddr();
        Results.ofSocket(call(number, fd.getInt$(), name.address(), name.lengthAddress()));
        return name;
    }

    static int localPort(FileDescriptor fd) throws IOException {
        return name(SYS_getsockname, fd).port();
    }

    static InetAddress localInetAddress(FileDescriptor fd) throws IOException {
        return name(SYS_getsockname, fd).host();
    }

    static int remotePort(FileDescriptor fd) throws IOException {
        return name(SYS_getpeername, fd).port();
    }

    static InetAddress remoteInetAddress(FileDescriptor fd) throws IOException {
        return name(SYS_getpeername, fd).host();
    }

    static int poll(FileDescriptor fd, int events, long timeoutMillis) throws IOException {
        long request = Descriptors.pollRequest(fd.getInt$(), events);
        int ready = Results.ofSocket(callOnce(SYS_ppoll, request, 1, Descriptors.timeout(timeoutMillis), 0, 0, 0));
        return ready > 0 ? Descriptors.polledEvents(request) : ready;
    }

    static short pollinValue() {
        return (short) POLLIN;
    }

    static short polloutValue() {
        return (short) POLLOUT;
    }

    static short pollerrValue() {
        return (short) POLLERR;
    }

    static short pollhupValue() {
        return (short) POLLHUP;
    }

    static short pollnvalValue() {
        return (short) POLLNVAL;
    }

    static short pollconnValue() {
        return (short) POLLOUT;
    }

    // Options.

    private static void set(FileDescriptor fd, int level, int option, int... value) throws IOException {
        try {
            Sockets.setInts(fd, level, option, value);
        } catch (ErrnoException e) {
            throw Results.socketError(e.errno);
        }
    }

    /** Gives {@code UNAVAILABLE} if the kernel lacks the option, and otherwise 0. */
    private static int setIfKnown(FileDescriptor fd, int level, int option, int... value) throws IOException {
        try {
            Sockets.setInts(fd, level, option, value);
            return 0;
        } catch (ErrnoException e) {
            return unavailable(e);
        }
    }

    private static int unavailable(ErrnoException e) throws IOException {
        if (e.errno != ENOPROTOOPT && e.errno != EOPNOTSUPP) {
            throw Results.socketError(e.errno);
        }
        return IOStatus.UNAVAILABLE;
    }

    static int getIntOption0(FileDescriptor fd, boolean converts, int level, int option) throws IOException {
        boolean isOfSocket = level == SOL_SOCKET, isLinger = isOfSocket && option == SO_LINGER;
        try {
            long value = Sockets.get(fd, level, option, isLinger ? 2 * Integer.BYTES : Integer.BYTES);
            if (isLinger) {
                return intAt(value) == 0 ? -1 : intAt(value + Integer.BYTES);
            }
            // Linux doubles the size that it is asked for.
            boolean isSize = isOfSocket && (option == SO_SNDBUF || option == SO_RCVBUF);
            return converts && isSize ? intAt(value) / 2 : intAt(value);
        } catch (ErrnoException e) {
            throw Results.socketError(e.errno);
        }
    }

    static void setIntOption0(FileDescriptor fd, boolean converts, int level, int option, int value, boolean isIpv6)
            throws IOException {
        if (level == SOL_SOCKET && option == SO_LINGER) {
            set(fd, level, option, value < 0 ? 0 : 1, Math.max(value, 0));
            return;
        }
        set(fd, level, option, value);
        if (level == IPPROTO_IPV6 && option == IPV6_TCLASS) {
            // The socket may have an IPv4 peer.
            setIfKnown(fd, IPPROTO_IP, IP_TOS, value);
        }
    }

    // Multicast.

    static int joinOrDrop4(boolean joins, FileDescriptor fd, int group, int local, int source) throws IOException {
        if (source != 0) {
            return filter4(fd, joins ? IP_ADD_SOURCE_MEMBERSHIP : IP_DROP_SOURCE_MEMBERSHIP, group, local, source);
        }
        int option = joins ? IP_ADD_MEMBERSHIP : IP_DROP_MEMBERSHIP;
        return setIfKnown(fd, IPPROTO_IP, option, Integer.reverseBytes(group), Integer.reverseBytes(local));
    }

    static int blockOrUnblock4(boolean blocks, FileDescriptor fd, int group, int local, int source) throws IOException {
        return filter4(fd, blocks ? IP_BLOCK_SOURCE : IP_UNBLOCK_SOURCE, group, local, source);
    }

    private static int filter4(FileDescriptor fd, int option, int group, int local, int source) throws IOException {
        return setIfKnown(fd, IPPROTO_IP, option,
                Integer.reverseBytes(group), Integer.reverseBytes(local), Integer.reverseBytes(source));
    }

    static int joinOrDrop6(boolean joins, FileDescriptor fd, byte[] group, int index, byte[] source)
            throws IOException {
        if (source != null) {
            return filter6(fd, joins ? MCAST_JOIN_SOURCE_GROUP : MCAST_LEAVE_SOURCE_GROUP, index, group, source);
        }
        return filter6(fd, joins ? MCAST_JOIN_GROUP : MCAST_LEAVE_GROUP, index, group);
    }

    static int blockOrUnblock6(boolean blocks, FileDescriptor fd, byte[] group, int index, byte[] source)
            throws IOException {
        return filter6(fd, blocks ? MCAST_BLOCK_SOURCE : MCAST_UNBLOCK_SOURCE, index, group, source);
    }

    private static int filter6(FileDescriptor fd, int option, int index, byte[]... hosts) throws IOException {
        Sockaddr[] names = new Sockaddr[hosts.length];
        for (int i = 0; i < names.length; i++) {
            names[i] = new Sockaddr(InetAddress.getByAddress(hosts[i]), 0, true);
        }
        try {
            Sockets.setGroup(fd, IPPROTO_IPV6, option, index, names);
            return 0;
        } catch (ErrnoException e) {
            return unavailable(e);
        }
    }

    static void setInterface4(FileDescriptor fd, int local) throws IOException {
        set(fd, IPPROTO_IP, IP_MULTICAST_IF, Integer.reverseBytes(local));
    }

    static int getInterface4(FileDescriptor fd) throws IOException {
        return Integer.reverseBytes(getIntOption0(fd, false, IPPROTO_IP, IP_MULTICAST_IF));
    }

    static void setInterface6(FileDescriptor fd, int index) throws IOException {
        set(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, index);
    }

    static int getInterface6(FileDescriptor fd) throws IOException {
        return getIntOption0(fd, false, IPPROTO_IPV6, IPV6_MULTICAST_IF);
    }
}
