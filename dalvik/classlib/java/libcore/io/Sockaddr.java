package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;

import android.system.ErrnoException;
import android.system.NetlinkSocketAddress;
import android.system.PacketSocketAddress;
import android.system.UnixSocketAddress;
import java.io.FileDescriptor;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnknownHostException;

/** A {@code struct sockaddr} of any family, with its length. */
public final class Sockaddr {
    static final int STORAGE_BYTES = 128;
    private static final int INET_BYTES = 16, INET6_BYTES = 28, NETLINK_BYTES = 12, PACKET_BYTES = 20;
    /** Where the host is in an IPv4 address, and in an IPv6 one, and where an IPv4 host is mapped into that. */
    private static final int INET_HOST = 4, INET6_HOST = 8, MAPPED_HOST = 20;
    private static final int PORT = 2, PATH = 2, SCOPE = 24;
    private static final int HARDWARE_LENGTH = 11, HARDWARE = 12;

    /** The address, and then its length. */
    private final int[] memory = new int[STORAGE_BYTES / Integer.BYTES + 1];

    /** Room for the kernel to write one. */
    public Sockaddr() {
        begin(AF_UNSPEC, STORAGE_BYTES);
    }

    /** For an IPv6 socket, an IPv4 host is mapped, and its wildcard becomes that of both families. */
    public Sockaddr(InetAddress host, int port, boolean isForIpv6) {
        byte[] bytes = host.getAddress();
        if (bytes == null) {
            // This is how libcore asks to disconnect.
            begin(AF_UNSPEC, INET6_BYTES);
            return;
        }
        boolean isIpv6 = isForIpv6 || host instanceof Inet6Address;
        long start = isIpv6 ? begin(AF_INET6, INET6_BYTES) : begin(AF_INET, INET_BYTES);
        Memory.pokeShort(start + PORT, (short) port, true);
        if (host instanceof Inet6Address) {
            Memory.pokeByteArray(start + INET6_HOST, bytes, 0, bytes.length);
            Memory.pokeInt(start + SCOPE, ((Inet6Address) host).getScopeId(), false);
        } else if (!isIpv6) {
            Memory.pokeByteArray(start + INET_HOST, bytes, 0, bytes.length);
        } else if (!host.isAnyLocalAddress()) {
            Memory.pokeShort(start + MAPPED_HOST - 2, (short) -1, false);
            Memory.pokeByteArray(start + MAPPED_HOST, bytes, 0, bytes.length);
        }
    }

    /** For the families other than IP. */
    Sockaddr(SocketAddress name) {
        if (name instanceof UnixSocketAddress) {
            byte[] path = ((UnixSocketAddress) name).getSunPath();
            Memory.pokeByteArray(begin(AF_UNIX, PATH + path.length) + PATH, path, 0, path.length);
        } else if (name instanceof NetlinkSocketAddress) {
            begin(AF_NETLINK, NETLINK_BYTES);
            memory[1] = ((NetlinkSocketAddress) name).getPortId();
            memory[2] = ((NetlinkSocketAddress) name).getGroupsMask();
        } else if (name instanceof PacketSocketAddress) {
            PacketSocketAddress packet = (PacketSocketAddress) name;
            byte[] hardware = packet.sll_addr == null ? new byte[0] : packet.sll_addr;
            if (HARDWARE + hardware.length > PACKET_BYTES) {
                throw new IllegalArgumentException("a hardware address of " + hardware.length + " bytes");
            }
            long start = begin(AF_PACKET, PACKET_BYTES);
            Memory.pokeShort(start + PORT, packet.sll_protocol, true);
            memory[1] = packet.sll_ifindex;
            memory[2] = packet.sll_hatype & 0xffff | (packet.sll_pkttype & 0xff) << 16 | hardware.length << 24;
            Memory.pokeByteArray(start + HARDWARE, hardware, 0, hardware.length);
        } else {
            throw new UnsupportedOperationException("unsupported address: " + name.getClass().getName());
        }
    }

    /** Calls {@code getsockname} or {@code getpeername}. */
    public static Sockaddr ask(String function, int number, FileDescriptor fd) throws ErrnoException {
        Sockaddr name = new Sockaddr();
        Syscall.check(function, Syscall.call(number, Syscall.number(fd), name.address(), name.lengthAddress()));
        return name;
    }

    private long begin(int family, int length) {
        memory[0] = family;
        memory[memory.length - 1] = length;
        return address();
    }

    public long address() {
        return Syscall.address(memory);
    }

    public long lengthAddress() {
        return address() + STORAGE_BYTES;
    }

    public int length() {
        return memory[memory.length - 1];
    }

    private int family() {
        return memory[0] & 0xffff;
    }

    /** Null unless the family is IP. */
    public InetAddress host() {
        return hostAt(address());
    }

    public int port() {
        return Memory.peekShort(address() + PORT, true) & 0xffff;
    }

    /** Null if the kernel gave no address. */
    public SocketAddress toSocketAddress() {
        long start = address();
        if (family() == AF_INET || family() == AF_INET6) {
            return new InetSocketAddress(host(), port());
        } else if (family() == AF_UNIX) {
            UnixSocketAddress name = UnixSocketAddress.createUnnamed();
            copyTo(name);
            return name;
        } else if (family() == AF_NETLINK) {
            return new NetlinkSocketAddress(memory[1], memory[2]);
        } else if (family() == AF_PACKET) {
            return new PacketSocketAddress(
                    (short) port(), memory[1], (short) memory[2], (byte) (memory[2] >> 16), hardwareAt(start));
        } else if (family() == AF_UNSPEC) {
            return null;
        }
        throw new IllegalArgumentException("unsupported address family: " + family());
    }

    /** Overwrites an address of the same family, which is how libcore's calls give a peer's. */
    void copyTo(SocketAddress name) {
        if (name instanceof InetSocketAddress && (family() == AF_INET || family() == AF_INET6)) {
            Fields.set(name, "holder", Fields.get(toSocketAddress(), "holder"));
        } else if (name instanceof UnixSocketAddress && family() == AF_UNIX) {
            int pathBytes = Math.max(0, Math.min(length() - PATH, UNIX_PATH_MAX));
            Fields.set(name, "sun_path", Syscall.bytesAt(address() + PATH, pathBytes));
        }
    }

    /** The host of the {@code struct sockaddr} at an address. Null if there is none, or its family is not IP. */
    static InetAddress hostAt(long start) {
        int family = start == 0 ? AF_UNSPEC : Syscall.unsignedShortAt(start);
        if (family == AF_INET6) {
            return inetAddress(Syscall.bytesAt(start + INET6_HOST, 16), Syscall.intAt(start + SCOPE));
        }
        return family == AF_INET ? inetAddress(Syscall.bytesAt(start + INET_HOST, 4), 0) : null;
    }

    /** Likewise, for the hardware address of a packet socket's address. */
    static byte[] hardwareAt(long start) {
        if (start == 0 || Syscall.unsignedShortAt(start) != AF_PACKET) {
            return null;
        }
        return Syscall.bytesAt(start + HARDWARE, Memory.peekByte(start + HARDWARE_LENGTH) & 0x7f);
    }

    /** A mapped IPv4 host comes back as IPv4. */
    static InetAddress inetAddress(byte[] bytes, int scope) {
        try {
            InetAddress host = InetAddress.getByAddress(bytes);
            return scope > 0 && host instanceof Inet6Address ? Inet6Address.getByAddress(null, bytes, scope) : host;
        } catch (UnknownHostException e) {
            throw new AssertionError(e);
        }
    }
}
