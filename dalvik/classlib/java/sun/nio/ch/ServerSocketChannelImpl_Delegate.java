package sun.nio.ch;

import java.io.FileDescriptor;
import java.io.IOException;
import java.net.InetSocketAddress;

final class ServerSocketChannelImpl_Delegate {
    private ServerSocketChannelImpl_Delegate() {}

    /** There are no JNI ids to look up. */
    static void initIDs() {}

    static int accept0(ServerSocketChannelImpl channel, FileDescriptor server, FileDescriptor client,
            InetSocketAddress[] peer) throws IOException {
        return Results.accept(server, client, peer);
    }
}
