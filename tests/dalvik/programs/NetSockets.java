import java.io.*;
import java.net.*;
import java.util.*;
import java.util.concurrent.FutureTask;

/** {@code java.net}, on the loopback interface. */
public class NetSockets {
    public static void main(String[] args) throws Exception {
        NetworkInterface loopback = NetworkInterface.getByName("lo");
        Check.that(loopback.isLoopback() && loopback.isUp() && loopback.getMTU() >= 1280);
        Check.equal(null, loopback.getHardwareAddress());
        Check.equal(loopback, NetworkInterface.getByInetAddress(InetAddress.getByName("127.0.0.1")));
        for (InterfaceAddress address : loopback.getInterfaceAddresses()) {
            InetAddress host = address.getAddress();
            if (host.isLoopbackAddress()) {
                Check.equal(host instanceof Inet4Address ? 8 : 128, address.getNetworkPrefixLength());
                streams(host);
                failures(host);
                datagrams(host);
            }
        }
        names();
        Check.done();
    }

    static void names() throws Exception {
        Check.equal("127.0.0.1", InetAddress.getByName("localhost").getHostAddress());
        for (InetAddress host : InetAddress.getAllByName("localhost")) {
            Check.that(host.isLoopbackAddress());
        }
        Check.equal(new byte[] {127, 0, 0, 9}, InetAddress.getByName("::ffff:127.0.0.9").getAddress());
        Check.equal(1, ((Inet6Address) InetAddress.getByName("fe80::1%1")).getScopeId());
        Check.equal("::1", InetAddress.getByName("[0:0::1]").getHostAddress());
        Check.that(!libcore.net.InetAddressUtils.isNumericAddress("1.2.3.4.5"));
    }

    static void streams(InetAddress host) throws Exception {
        try (ServerSocket server = new ServerSocket(0, 5, host);
                Socket client = new Socket(host, server.getLocalPort());
                Socket accepted = server.accept()) {
            Check.equal(client.getLocalSocketAddress(), accepted.getRemoteSocketAddress());
            Check.equal(host, accepted.getInetAddress());
            client.setTcpNoDelay(true);
            client.setKeepAlive(true);
            client.setSoLinger(true, 7);
            Check.that(client.getTcpNoDelay() && client.getKeepAlive() && client.getSoLinger() == 7);

            byte[] data = new byte[1 << 20], received = new byte[data.length];
            new Random(1).nextBytes(data);
            FutureTask<Void> writer = new FutureTask<>(() -> {
                client.getOutputStream().write(data);
                client.shutdownOutput();
                return null;
            });
            new Thread(writer).start();
            new DataInputStream(accepted.getInputStream()).readFully(received);
            Check.that(Arrays.equals(data, received) && accepted.getInputStream().read() == -1);
            writer.get();

            client.setSoTimeout(1);
            Check.fails(SocketTimeoutException.class, client.getInputStream()::read);
            client.setSoTimeout(1_000_000);
            accepted.getOutputStream().write(new byte[] {1, 2, 3});
            Check.that(client.getInputStream().read() == 1 && client.getInputStream().available() == 2);
        }
    }

    static void failures(InetAddress host) throws Exception {
        try (ServerSocket server = new ServerSocket(0, 5, host);
                Socket client = new Socket(); Socket deaf = new Socket()) {
            Check.fails(BindException.class, () -> new ServerSocket(server.getLocalPort(), 5, host));
            server.setSoTimeout(1);
            Check.fails(SocketTimeoutException.class, server::accept);
            server.setSoTimeout(0);
            client.connect(server.getLocalSocketAddress(), 1_000_000);
            try (Socket accepted = server.accept()) {
                accepted.setSoLinger(true, 0);
            }
            Check.equal("Connection reset",
                    Check.fails(SocketException.class, client.getInputStream()::read).getMessage());
            Check.fails(SocketException.class, () -> client.getOutputStream().write(1));

            deaf.bind(new InetSocketAddress(host, 0));
            Check.fails(ConnectException.class, () -> new Socket(host, deaf.getLocalPort()));
        }
    }

    static void datagrams(InetAddress host) throws Exception {
        try (DatagramSocket one = new DatagramSocket(0, host); DatagramSocket other = new DatagramSocket(0, host)) {
            one.send(new DatagramPacket("too long".getBytes(), 8, other.getLocalSocketAddress()));
            DatagramPacket packet = new DatagramPacket(new byte[5], 1, 3);
            other.receive(packet);
            Check.equal("\0too\0", new String(packet.getData()));
            Check.equal(one.getLocalSocketAddress(), packet.getSocketAddress());

            other.send(new DatagramPacket(new byte[0], 0, one.getLocalSocketAddress()));
            one.receive(packet);
            Check.that(packet.getLength() == 0 && packet.getPort() == other.getLocalPort());
            other.connect(one.getLocalSocketAddress());
            other.send(new DatagramPacket(new byte[2], 2));
            one.receive(packet);
            Check.equal(2, packet.getLength());
            other.disconnect();
            one.setSoTimeout(1);
            Check.fails(SocketTimeoutException.class, () -> one.receive(packet));
        }
    }
}
