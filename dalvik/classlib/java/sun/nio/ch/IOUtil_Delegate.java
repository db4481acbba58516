package sun.nio.ch;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;
import libcore.io.Descriptors;

final class IOUtil_Delegate {
    private IOUtil_Delegate() {}

    static int fdVal(FileDescriptor fd) {
        return fd.getInt$();
    }

    static void setfdVal(FileDescriptor fd, int number) {
        fd.setInt$(number);
    }

    static void configureBlocking(FileDescriptor fd, boolean blocks) throws IOException {
        checkIo(Descriptors.setBlocking(fd.getInt$(), blocks));
    }

    /** The end to read is in the high half. */
    static long makePipe(boolean blocks) throws IOException {
        int[] ends = new int[2];
        checkIo(call(SYS_pipe2, address(ends), blocks ? O_CLOEXEC : O_CLOEXEC | O_NONBLOCK));
        return (long) ends[0] << Integer.SIZE | ends[1];
    }

    /** Gives whether there was anything to read. */
    static boolean drain(int fd) throws IOException {
        byte[] buffer = new byte[128];
        for (boolean hasRead = false; ; hasRead = true) {
            long count = Results.of(call(SYS_read, fd, address(buffer), buffer.length));
            if (count < buffer.length) {
                return hasRead || count > 0;
            }
        }
    }

    static int fdLimit() throws IOException {
        long[] limit = new long[2];
        checkIo(call(SYS_prlimit64, 0, RLIMIT_NOFILE, 0, address(limit)));
        return limit[1] < 0 ? Integer.MAX_VALUE : (int) Math.min(limit[1], Integer.MAX_VALUE);
    }

    static int iovMax() {
        return UIO_MAXIOV;
    }
}
