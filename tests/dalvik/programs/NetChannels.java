import static java.net.StandardSocketOptions.*;
import static java.nio.channels.SelectionKey.*;

import java.net.*;
import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.util.Collections;
import java.util.concurrent.*;

/** Channels of sockets, on the loopback interface. */
public class NetChannels {
    public static void main(String[] args) throws Exception {
        NetworkInterface loopback = NetworkInterface.getByName("lo");
        for (InetAddress host : Collections.list(loopback.getInetAddresses())) {
            if (host.isLoopbackAddress()) {
                InetSocketAddress anyPort = new InetSocketAddress(host, 0);
                selection(anyPort);
                datagrams(anyPort,
                        host instanceof Inet4Address ? StandardProtocolFamily.INET : StandardProtocolFamily.INET6);
                asynchronous(anyPort);
            }
        }
        multicast(loopback);
        Check.done();
    }

    static ByteBuffer text(String text) {
        return ByteBuffer.wrap(text.getBytes());
    }

    static void await(SelectableChannel channel, int operation) throws Exception {
        try (Selector selector = Selector.open()) {
            SelectionKey key = channel.configureBlocking(false).register(selector, operation);
            Check.that(selector.select() == 1 && key.readyOps() == operation);
        }
    }

    static void selection(InetSocketAddress anyPort) throws Exception {
        try (ServerSocketChannel server = ServerSocketChannel.open().bind(anyPort);
                SocketChannel client = SocketChannel.open(); SocketChannel deaf = SocketChannel.open().bind(anyPort)) {
            server.configureBlocking(false);
            client.configureBlocking(false);
            Check.equal(null, server.accept());
            if (!client.connect(server.getLocalAddress())) {
                await(client, OP_CONNECT);
                Check.that(client.finishConnect());
            }
            await(server, OP_ACCEPT);
            try (SocketChannel accepted = server.accept()) {
                Check.equal(client.getLocalAddress(), accepted.getRemoteAddress());
                ByteBuffer buffer = ByteBuffer.allocateDirect(9);
                Check.equal(0, client.read(buffer));
                accepted.write(new ByteBuffer[] {text("ab"), text("c")});
                await(client, OP_READ);
                Check.equal(3, client.read(buffer));
                Check.equal(text("abc"), buffer.flip());
                client.shutdownOutput();
                Check.equal(-1, accepted.read(buffer));
                Check.equal(-1, (int) accepted.getOption(SO_LINGER));
                Check.equal(5, (int) accepted.setOption(SO_LINGER, 5).getOption(SO_LINGER));
                Check.equal(20_000, (int) accepted.setOption(SO_RCVBUF, 20_000).getOption(SO_RCVBUF));
            }
            Check.fails(ConnectException.class, () -> SocketChannel.open(deaf.getLocalAddress()));
        }
    }

    static void datagrams(InetSocketAddress anyPort, ProtocolFamily family) throws Exception {
        try (DatagramChannel one = DatagramChannel.open(family).bind(anyPort);
                DatagramChannel other = DatagramChannel.open().bind(anyPort)) {
            ByteBuffer buffer = ByteBuffer.allocate(9);
            Check.equal(2, one.send(text("ab"), other.getLocalAddress()));
            Check.equal(one.getLocalAddress(), other.receive(buffer));
            one.connect(other.getLocalAddress());
            other.connect(one.getLocalAddress()).write(new ByteBuffer[] {text("c"), text("d")});
            Check.equal(2, one.read(new ByteBuffer[] {buffer}));
            Check.equal(text("abcd"), buffer.flip());

            // A connected socket takes datagrams from its peer alone, so the kernel refuses a third's.
            try (DatagramChannel third = DatagramChannel.open().bind(anyPort).connect(one.getLocalAddress())) {
                third.write(text("lost"));
                Check.fails(PortUnreachableException.class, () -> third.read(ByteBuffer.allocate(1)));
            }
            other.disconnect().configureBlocking(false);
            Check.equal(null, other.receive(buffer));
        }
    }

    static void asynchronous(InetSocketAddress anyPort) throws Exception {
        AsynchronousChannelGroup group = AsynchronousChannelGroup.withFixedThreadPool(2, Thread::new);
        try (AsynchronousServerSocketChannel server = AsynchronousServerSocketChannel.open(group).bind(anyPort);
                AsynchronousSocketChannel client = AsynchronousSocketChannel.open(group)) {
            Future<AsynchronousSocketChannel> accepting = server.accept();
            client.connect(server.getLocalAddress()).get();
            ByteBuffer buffer = ByteBuffer.allocate(9);
            Future<Integer> reading = client.read(buffer);
            accepting.get().write(text("later")).get();
            Check.equal(5, (int) reading.get());
            Check.equal(text("later"), buffer.flip());
        }
        group.shutdownNow();
        Check.that(group.awaitTermination(1, TimeUnit.DAYS));
    }

    /** Groups are joined and left, but nothing is sent. */
    static void multicast(NetworkInterface loopback) throws Exception {
        InetAddress group = InetAddress.getByName("239.255.77.1"), own = InetAddress.getByName("127.0.0.1");
        try (DatagramChannel member = DatagramChannel.open(StandardProtocolFamily.INET)) {
            member.setOption(IP_MULTICAST_IF, loopback).setOption(IP_MULTICAST_TTL, 0);
            Check.that(member.getOption(IP_MULTICAST_IF).equals(loopback) && member.getOption(IP_MULTICAST_LOOP));
            MembershipKey key = member.join(group, loopback);
            key.block(own).unblock(own).drop();
            Check.that(!key.isValid() && member.join(group, loopback, own).isValid());
        }
    }
}
