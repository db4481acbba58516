package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

/** Operations on descriptors that several packages need. Each gives a result as {@link Syscall} does. */
public final class Descriptors {
    private Descriptors() {}

    /** The descriptor is gone even if a signal interrupts the call. */
    public static long close(int fd) {
        long result = callOnce(SYS_close, fd, 0, 0, 0, 0, 0);
        return result == -EINTR ? 0 : result;
    }

    public static long setBlocking(int fd, boolean blocks) {
        long flags = call(SYS_fcntl, fd, F_GETFL);
        long wanted = blocks ? flags & ~O_NONBLOCK : flags | O_NONBLOCK;
        return flags < 0 || flags == wanted ? flags : call(SYS_fcntl, fd, F_SETFL, wanted);
    }

    public static long socketPair(int[] ends) {
        return call(SYS_socketpair, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, range(ends, 0, 2 * Integer.BYTES));
    }

    /** The address of a {@code struct pollfd}. */
    public static long pollRequest(int fd, int events) {
        return address(new int[] {fd, events & 0xffff});
    }

    public static int polledEvents(long request) {
        return unsignedShortAt(request + 6);
    }

    /** The address of a {@code struct timespec}, or 0 if the time is negative. */
    public static long timeout(long millis) {
        return millis < 0 ? 0 : address(new long[] {millis / 1000, millis % 1000 * 1_000_000});
    }

    /** The address of the times for {@code utimensat}. */
    public static long times(long accessedMicros, long modifiedMicros) {
        return address(new long[] {
            Math.floorDiv(accessedMicros, 1_000_000L), Math.floorMod(accessedMicros, 1_000_000L) * 1000,
            Math.floorDiv(modifiedMicros, 1_000_000L), Math.floorMod(modifiedMicros, 1_000_000L) * 1000,
        });
    }

    /** The address of a {@code struct flock} for a range that is counted from the start of the file. */
    public static long lockRequest(int type, long start, long length) {
        return address(new long[] {type & 0xffff | SEEK_SET << 16, start, length, 0});
    }

    /** The address of a {@code struct termios} with the terminal's settings. */
    public static long terminalSettings(int fd) {
        long settings = scratch(64);
        long result = call(SYS_ioctl, fd, TCGETS, settings);
        return result < 0 ? result : settings;
    }
}
