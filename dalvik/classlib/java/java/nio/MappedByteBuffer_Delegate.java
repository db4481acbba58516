package java.nio;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.FileDescriptor;
import java.io.IOException;

final class MappedByteBuffer_Delegate {
    private MappedByteBuffer_Delegate() {}

    static boolean isLoaded0(MappedByteBuffer buffer, long start, long bytes, int pageCount) throws IOException {
        byte[] pages = new byte[pageCount];
        checkIo(call(SYS_mincore, start, bytes, address(pages)));
        for (byte page : pages) {
            if ((page & 1) == 0) {
                return false;
            }
        }
        return true;
    }

    static void load0(MappedByteBuffer buffer, long start, long bytes) throws IOException {
        checkIo(call(SYS_madvise, start, bytes, MADV_WILLNEED));
    }

    static void force0(MappedByteBuffer buffer, FileDescriptor fd, long start, long bytes) throws IOException {
        checkIo(call(SYS_msync, start, bytes, MS_SYNC));
    }
}
