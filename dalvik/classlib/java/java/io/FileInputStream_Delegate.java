package java.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import libcore.io.Stat;

final class FileInputStream_Delegate {
    private FileInputStream_Delegate() {}

    static long skip0(FileInputStream stream, long count) throws IOException {
        int fd = stream.getFD().getInt$();
        long start = call(SYS_lseek, fd, 0, SEEK_CUR);
        if (start != -ESPIPE) {
            return checkIo(call(SYS_lseek, fd, count, SEEK_CUR)) - start;
        }
        byte[] buffer = new byte[2048];
        long skipped = 0;
        for (int read; skipped < count; skipped += read) {
            read = stream.read(buffer, 0, (int) Math.min(buffer.length, count - skipped));
            if (read < 0) {
                break;
            }
        }
        return skipped;
    }

    static int available0(FileInputStream stream) throws IOException {
        int fd = stream.getFD().getInt$();
        Stat stat = new Stat(fd);
        checkIo(stat.result);
        if (stat.type() == S_IFREG) {
            long left = stat.size() - checkIo(call(SYS_lseek, fd, 0, SEEK_CUR));
            return (int) Math.max(0, Math.min(left, Integer.MAX_VALUE));
        }
        // A device that does not say has nothing that is known to be ready.
        int[] ready = {0};
        call(SYS_ioctl, fd, FIONREAD, address(ready));
        return ready[0];
    }
}
