package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import java.net.InetAddress;
import libcore.io.Fields;
import libcore.io.Sockaddr;

final class DatagramChannelImpl_Delegate {
    private DatagramChannelImpl_Delegate() {}

    /** There are no JNI ids to look up. */
    static void initIDs() {}

    static void disconnect0(FileDescriptor fd, boolean isIpv6) throws IOException {
        Sockaddr nobody = new Sockaddr();
        Results.ofSocket(call(SYS_connect, fd.getInt$(), nobody.address(), nobody.length()));
    }

    static int receive0(DatagramChannelImpl channel, FileDescriptor fd, long data, int count, boolean isConnected)
            throws IOException {
        while (true) {
            Sockaddr name = new Sockaddr();
            long result = callOnce(SYS_recvfrom, fd.getInt$(), data, count, 0, name.address(), name.lengthAddress());
            if (result >= 0) {
                Fields.set(channel, "sender", name.toSocketAddress());
            }
            if (isConnected || result != -ECONNREFUSED) {
                return Results.ofSocket(Results.reached(result));
            }
        }
    }

    static int send0(DatagramChannelImpl channel, boolean isIpv6, FileDescriptor fd, long data, int count,
            InetAddress host, int port) throws IOException {
        Sockaddr name = new Sockaddr(host, port, isIpv6);
        long result = callOnce(SYS_sendto, fd.getInt$(), data, count, 0, name.address(), name.length());
        return Results.ofSocket(Results.reached(result));
    }
}
