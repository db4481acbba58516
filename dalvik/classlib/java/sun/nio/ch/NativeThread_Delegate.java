package sun.nio.ch;

import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.IOException;

final class NativeThread_Delegate {
    private NativeThread_Delegate() {}

    static long current() {
        return call(SYS_gettid);
    }

    static void signal(long tid) throws IOException {
        checkIo(call(SYS_tgkill, call(SYS_getpid), tid, WAKE_SIGNAL));
    }
}
