package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import android.system.StructIfaddrs;
import java.io.FileDescriptor;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The machine's network interfaces. */
final class Interfaces {
    /** The size of a {@code struct ifreq}. */
    static final int REQUEST_BYTES = 40;
    /** The fields of a {@code struct ifaddrs}. */
    private static final int NEXT = 0, NAME = 8, FLAGS = 16, ADDRESS = 24, MASK = 32, BROADCAST = 40;

    private Interfaces() {}

    /** The address of a {@code struct ifreq} for the interface. */
    static long request(String name) {
        byte[] text = bytes(cString(name));
        long request = scratch(REQUEST_BYTES);
        Memory.pokeByteArray(request, text, 0, Math.min(text.length, IFNAMSIZ - 1));
        return request;
    }

    /** The address of the answer. */
    static long ask(FileDescriptor fd, int question, String name) throws ErrnoException {
        long request = request(name);
        check("ioctl", call(SYS_ioctl, number(fd), question, request));
        return request + IFNAMSIZ;
    }

    static StructIfaddrs[] addresses() throws ErrnoException {
        long[] first = {0};
        check("getifaddrs", CLibrary.getifaddrs(address(first)) == 0 ? 0 : -CLibrary.errno());
        try {
            List<StructIfaddrs> entries = new ArrayList<>();
            for (long entry = first[0]; entry != 0; entry = longAt(entry + NEXT)) {
                entries.add(describeEntry(entry));
            }
            return entries.toArray(new StructIfaddrs[0]);
        } finally {
            CLibrary.freeifaddrs(first[0]);
        }
    }

    private static StructIfaddrs describeEntry(long entry) {
        int flags = intAt(entry + FLAGS);
        InetAddress host = Sockaddr.hostAt(longAt(entry + ADDRESS));
        boolean broadcasts = host instanceof Inet4Address && (flags & IFF_BROADCAST) != 0;
        byte[] hardware = Sockaddr.hardwareAt(longAt(entry + ADDRESS));
        boolean hasHardware = hardware != null && !Arrays.equals(hardware, new byte[hardware.length]);
        return new StructIfaddrs(string(longAt(entry + NAME)), flags, host, Sockaddr.hostAt(longAt(entry + MASK)),
                broadcasts ? Sockaddr.hostAt(longAt(entry + BROADCAST)) : null, hasHardware ? hardware : null);
    }
}
