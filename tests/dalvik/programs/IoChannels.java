import static java.nio.file.StandardOpenOption.*;

import java.io.IOException;
import java.nio.*;
import java.nio.channels.*;
import java.nio.file.*;

/** Channels of files and pipes: transfers, mappings, locks and selection. */
public class IoChannels {
    public static void main(String[] args) throws Exception {
        try (FileChannel file = FileChannel.open(Paths.get("file"), CREATE, READ, WRITE)) {
            transfers(file);
            mappings(file);
            locks(file);
        }
        pipes();
        asynchronous();
        Check.done();
    }

    static ByteBuffer text(String text) {
        return ByteBuffer.wrap(text.getBytes());
    }

    static void transfers(FileChannel file) throws Exception {
        Check.equal(11, file.write(new ByteBuffer[] {text("hello "), text("world")}));
        file.write(text("W"), 6);
        file.force(true);
        Check.that(file.position() == 11 && file.size() == 11 && file.read(ByteBuffer.allocate(1)) == -1);
        ByteBuffer[] parts = {ByteBuffer.allocateDirect(6), ByteBuffer.allocate(5)};
        Check.equal(11, file.position(0).read(parts));
        Check.equal("World", new String(parts[1].array()));
        try (FileChannel other = FileChannel.open(Paths.get("other"), CREATE, WRITE)) {
            Check.equal(5, file.transferTo(6, 100, other));
            Check.equal(5, other.transferFrom(file.position(0), 5, 5));
            other.truncate(9);
        }
        try (FileChannel appending = FileChannel.open(Paths.get("other"), APPEND)) {
            Check.equal(5, file.transferTo(6, 100, appending));
        }
        Check.equal("WorldhellWorld", new String(Files.readAllBytes(Paths.get("other"))));
    }

    static void mappings(FileChannel file) throws Exception {
        MappedByteBuffer shared = file.map(FileChannel.MapMode.READ_WRITE, 5000, 10_000);
        Check.equal(15_000, file.size());
        shared.putLong(1, 42);
        Check.that(shared.force().load().isLoaded());
        file.map(FileChannel.MapMode.PRIVATE, 5001, 8).putLong(43);
        ByteBuffer stored = ByteBuffer.allocate(8);
        file.read(stored, 5001);
        Check.equal(42, stored.getLong(0));
        MappedByteBuffer readOnly = file.map(FileChannel.MapMode.READ_ONLY, 0, 5);
        Check.equal(text("hello"), readOnly);
        Check.fails(ReadOnlyBufferException.class, () -> readOnly.put((byte) 0));
    }

    static void locks(FileChannel file) throws Exception {
        FileLock lock = file.lock(2, 3, false);
        try (FileChannel again = FileChannel.open(Paths.get("file"), READ)) {
            Check.fails(OverlappingFileLockException.class, () -> again.tryLock(4, 1, true));
            Check.that(again.tryLock(5, 1, true).isShared());
            lock.release();
            Check.that(again.tryLock(4, 1, true).isValid() && !lock.isValid());
        }
    }

    static void pipes() throws Exception {
        Pipe pipe = Pipe.open();
        try (Selector selector = Selector.open()) {
            SelectionKey key = pipe.source().configureBlocking(false).register(selector, SelectionKey.OP_READ);
            Check.that(selector.selectNow() == 0 && selector.select(1) == 0);
            Check.equal(0, pipe.source().read(ByteBuffer.allocate(1)));
            new Thread(selector::wakeup).start();
            Check.equal(0, selector.select());
            pipe.sink().write(text("abc"));
            Check.that(selector.select() == 1 && key.isReadable());
            Check.equal(3, pipe.source().read(ByteBuffer.allocate(9)));
        }
        pipe.source().close();
        Check.fails(IOException.class, () -> pipe.sink().write(text("nobody reads this")));
    }

    static void asynchronous() throws Exception {
        try (AsynchronousFileChannel file = AsynchronousFileChannel.open(Paths.get("later"), CREATE, READ, WRITE)) {
            Check.equal(3, (int) file.write(text("abc"), 2).get());
            ByteBuffer read = ByteBuffer.allocate(5);
            Check.equal(5, (int) file.read(read, 0).get());
            Check.equal("\0\0abc", new String(read.array()));
        }
    }
}
