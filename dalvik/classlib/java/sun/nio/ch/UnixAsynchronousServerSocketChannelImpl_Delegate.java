package sun.nio.ch;

import java.io.FileDescriptor;
import java.io.IOException;
import java.net.InetSocketAddress;

final class UnixAsynchronousServerSocketChannelImpl_Delegate {
    private UnixAsynchronousServerSocketChannelImpl_Delegate() {}

    /** There are no JNI ids to look up. */
    static void initIDs() {}

    static int accept0(UnixAsynchronousServerSocketChannelImpl channel, FileDescriptor server, FileDescriptor client,
            InetSocketAddress[] peer) throws IOException {
        return Results.accept(server, client, peer);
    }
}
