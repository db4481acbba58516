import android.system.Os;
import java.io.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.util.concurrent.FutureTask;

/** A close, or for a channel an interrupt, wakes a thread that is blocked, and one that is just about to block. */
public class NetClosing {
    static final InetAddress HOST = InetAddress.getLoopbackAddress();
    static final int ROUNDS = 10;

    interface Waker {
        void wake(Thread blocked) throws Exception;
    }

    static boolean waitsForSleep;

    public static void main(String[] args) throws Exception {
        for (int round = 0; round < ROUNDS; round++) {
            waitsForSleep = round < 2;
            sockets(round % 2 * 1_000_000);
            files();
            channels();
        }
        Check.done();
    }

    static void wakes(Class<? extends Throwable> expected, Check.Action blocks, Waker waker) throws Exception {
        FutureTask<Integer> tid = new FutureTask<>(Os::gettid);
        FutureTask<Throwable> failure = new FutureTask<>(() -> {
            tid.run();
            return Check.fails(expected, blocks);
        });
        Thread thread = new Thread(failure);
        thread.start();
        String status = "/proc/self/task/" + tid.get() + "/stat";
        while (waitsForSleep && !isAsleep(status)) {
            Thread.sleep(1);
        }
        waker.wake(thread);
        failure.get();
    }

    static boolean isAsleep(String status) throws IOException {
        try (BufferedReader reader = new BufferedReader(new FileReader(status))) {
            return reader.readLine().contains(") S ");
        }
    }

    static void sockets(int timeoutMillis) throws Exception {
        ServerSocket server = new ServerSocket(0, 5, HOST);
        Socket reader = new Socket(HOST, server.getLocalPort()), writer = new Socket(HOST, server.getLocalPort());
        try (Socket silent = server.accept(); Socket deaf = server.accept()) {
            Check.that(silent.isConnected() && deaf.isConnected());
            reader.setSoTimeout(timeoutMillis);
            wakes(SocketException.class, reader.getInputStream()::read, thread -> reader.close());
            OutputStream out = writer.getOutputStream();
            wakes(SocketException.class, () -> {
                for (byte[] data = new byte[1 << 16]; ; ) {
                    out.write(data);
                }
            }, thread -> writer.close());
        }
        server.setSoTimeout(timeoutMillis);
        wakes(SocketException.class, server::accept, thread -> server.close());
        DatagramSocket socket = new DatagramSocket(0, HOST);
        socket.setSoTimeout(timeoutMillis);
        wakes(SocketException.class, () -> socket.receive(new DatagramPacket(new byte[1], 1)),
                thread -> socket.close());
    }

    static void files() throws Exception {
        FileDescriptor[] pipe = Os.pipe();
        FileInputStream in = new FileInputStream(pipe[0], true);
        wakes(IOException.class, in::read, thread -> in.close());
        Os.close(pipe[1]);

        // The pipe has taken a part of the data when the close comes.
        FileDescriptor[] full = Os.pipe();
        FileOutputStream out = new FileOutputStream(full[1], true);
        wakes(InterruptedIOException.class, () -> out.write(new byte[1 << 21]), thread -> {
            Os.read(full[0], new byte[1], 0, 1);
            out.close();
        });
        Os.close(full[0]);

        pipe = Os.pipe();
        FileChannel file = new FileInputStream(pipe[0], true).getChannel();
        wakes(ClosedChannelException.class, () -> file.read(ByteBuffer.allocate(1)), thread -> file.close());
        Os.close(pipe[1]);
    }

    static void channels() throws Exception {
        ServerSocketChannel server = ServerSocketChannel.open().bind(new InetSocketAddress(HOST, 0));
        SocketChannel client = SocketChannel.open(server.getLocalAddress());
        try (SocketChannel silent = server.accept()) {
            wakes(ClosedByInterruptException.class, () -> client.read(ByteBuffer.allocate(1)), Thread::interrupt);
            Check.that(!client.isOpen() && silent.read(ByteBuffer.allocate(1)) == -1);
        }
        wakes(ClosedChannelException.class, server::accept, thread -> server.close());
        DatagramChannel socket = DatagramChannel.open().bind(new InetSocketAddress(HOST, 0));
        wakes(ClosedChannelException.class, () -> socket.receive(ByteBuffer.allocate(1)), thread -> socket.close());
    }
}
