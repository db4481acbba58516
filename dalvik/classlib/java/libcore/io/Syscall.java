package libcore.io;

import android.system.ErrnoException;
import java.io.FileDescriptor;
import java.io.IOException;
import java.util.Arrays;

/**
 * System calls, for the delegates that stand in for libcore's C++. A call gives its result, or its error negated.
 *
 * <p>Objects do not move, and the collector takes a {@code long} on a stack that points into an object for a reference.
 * So an array's address in a local variable keeps it alive. An address that is only stored in other memory does not.
 */
public final class Syscall {
    /** What {@link #callWatching} gives if another thread closed the descriptor. */
    public static final long CLOSED = -4096;

    private Syscall() {}

    /** Makes the call again if a signal interrupts it. */
    public static native long call(int number, long a, long b, long c, long d, long e, long f);

    /** Lets a signal interrupt the call. */
    public static native long callOnce(int number, long a, long b, long c, long d, long e, long f);

    /** Like {@link #call}, but ends if {@code AsynchronousCloseMonitor} is told that {@code fd} closes. */
    public static native long callWatching(
            FileDescriptor fd, int number, long a, long b, long c, long d, long e, long f);

    public static long call(int number) {
        return call(number, 0, 0, 0, 0, 0, 0);
    }

    public static long call(int number, long a) {
        return call(number, a, 0, 0, 0, 0, 0);
    }

    public static long call(int number, long a, long b) {
        return call(number, a, b, 0, 0, 0, 0);
    }

    public static long call(int number, long a, long b, long c) {
        return call(number, a, b, c, 0, 0, 0);
    }

    public static long call(int number, long a, long b, long c, long d) {
        return call(number, a, b, c, d, 0, 0);
    }

    public static long call(int number, long a, long b, long c, long d, long e) {
        return call(number, a, b, c, d, e, 0);
    }

    /** Where the contents of a primitive array or of a direct buffer begin. */
    public static native long address(Object holder);

    /** The address of {@code count} bytes at {@code offset} in those contents. An array's bounds are checked. */
    public static native long range(Object holder, int offset, int count);

    /** The address of new zeros, aligned for any structure. */
    public static long scratch(int bytes) {
        return address(new long[bytes / Long.BYTES + 1]);
    }

    /** The address of a copy in UTF-8. */
    public static native long cString(String text);

    public static long cString(byte[] text) {
        return address(Arrays.copyOf(text, text.length + 1));
    }

    /** Decodes a C string. The address 0 gives null. */
    public static native String string(long address);

    /** Copies a C string. The address 0 gives null. */
    public static native byte[] bytes(long address);

    public static int intAt(long address) {
        return Memory.peekInt(address, false);
    }

    public static long longAt(long address) {
        return Memory.peekLong(address, false);
    }

    public static int unsignedShortAt(long address) {
        return Memory.peekShort(address, false) & 0xffff;
    }

    public static byte[] bytesAt(long address, int count) {
        byte[] bytes = new byte[count];
        Memory.peekByteArray(address, bytes, 0, count);
        return bytes;
    }

    public static long check(String function, long result) throws ErrnoException {
        if (result < 0) {
            throw new ErrnoException(function, (int) -result);
        }
        return result;
    }

    public static long checkIo(long result) throws IOException {
        if (result < 0) {
            throw new IOException(describe(result));
        }
        return result;
    }

    /** The C library's words for a failed call's result. */
    public static String describe(long result) {
        return string(CLibrary.strerror((int) -result));
    }

    /** libcore clears its fields when it closes a socket, and expects {@code EBADF} for a call that comes too late. */
    static int number(FileDescriptor fd) {
        return fd == null ? -1 : fd.getInt$();
    }

    public static FileDescriptor descriptor(long number) {
        FileDescriptor fd = new FileDescriptor();
        fd.setInt$((int) number);
        return fd;
    }
}
