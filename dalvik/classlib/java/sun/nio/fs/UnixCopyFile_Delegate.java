package sun.nio.fs;

import static android.system.OsConstants.*;
import static libcore.io.Syscall.*;

final class UnixCopyFile_Delegate {
    private UnixCopyFile_Delegate() {}

    /** The copy stops if the {@code int} at {@code cancelled}, which may be 0 for none, is set. */
    static void transfer(int to, int from, long cancelled) throws UnixException {
        byte[] buffer = new byte[32 << 10];
        for (int count; (count = UnixNativeDispatcher_Delegate.read(from, address(buffer), buffer.length)) > 0; ) {
            if (cancelled != 0 && intAt(cancelled) != 0) {
                throw new UnixException(ECANCELED);
            }
            for (int done = 0; done < count; ) {
                done += UnixNativeDispatcher_Delegate.write(to, address(buffer) + done, count - done);
            }
        }
    }
}
