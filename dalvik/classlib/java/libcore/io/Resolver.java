package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.ADDRINFO_ADDRESS_OFFSET;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import android.system.GaiException;
import android.system.StructAddrinfo;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Looks up names and addresses with the C library. */
final class Resolver {
    private static final int MAX_NAME_BYTES = 1025;
    /** The size of a {@code struct addrinfo}, and where its link is. */
    private static final int ENTRY_BYTES = 48, NEXT = 40;

    private Resolver() {}

    static InetAddress[] addresses(String name, StructAddrinfo hints) {
        int[] request = {hints.ai_flags, hints.ai_family, hints.ai_socktype, hints.ai_protocol};
        request = Arrays.copyOf(request, ENTRY_BYTES / Integer.BYTES);
        long[] first = {0};
        checkLookup("android_getaddrinfo", CLibrary.getaddrinfo(cString(name), 0, address(request), address(first)));
        try {
            List<InetAddress> hosts = new ArrayList<>();
            // IPv4 comes first, as on other JVMs. Programs take the first, and expect localhost to be 127.0.0.1.
            int ipv4Count = 0;
            for (long entry = first[0]; entry != 0; entry = longAt(entry + NEXT)) {
                InetAddress host = Sockaddr.hostAt(longAt(entry + ADDRINFO_ADDRESS_OFFSET));
                hosts.add(host instanceof Inet4Address ? ipv4Count++ : hosts.size(), host);
            }
            return hosts.toArray(new InetAddress[0]);
        } finally {
            CLibrary.freeaddrinfo(first[0]);
        }
    }

    static String name(InetAddress host, int flags) {
        Sockaddr socket = new Sockaddr(host, 0, false);
        long name = scratch(MAX_NAME_BYTES);
        checkLookup("getnameinfo",
                CLibrary.getnameinfo(socket.address(), socket.length(), name, MAX_NAME_BYTES, 0, 0, flags));
        return string(name);
    }

    private static void checkLookup(String function, int error) {
        if (error != 0) {
            int errno = CLibrary.errno();
            throw new GaiException(function, error, error == EAI_SYSTEM ? new ErrnoException(function, errno) : null);
        }
    }
}
