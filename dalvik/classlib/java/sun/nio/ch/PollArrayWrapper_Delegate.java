package sun.nio.ch;

import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.IOException;
import libcore.io.Descriptors;

final class PollArrayWrapper_Delegate {
    private PollArrayWrapper_Delegate() {}

    static int poll0(PollArrayWrapper wrapper, long requests, int count, long timeoutMillis) throws IOException {
        return (int) checkIo(call(SYS_ppoll, requests, count, Descriptors.timeout(timeoutMillis)));
    }

    static void interrupt(int fd) throws IOException {
        Results.wake(fd);
    }
}
