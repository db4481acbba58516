package sun.nio.fs;

import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.BufferedReader;
import java.io.FileReader;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import libcore.io.Fields;

/** Extended attributes, and the table of mounts. */
final class LinuxNativeDispatcher_Delegate {
    /** The lines that are left of each open table. */
    private static final Map<Long, Iterator<String>> TABLES = new ConcurrentHashMap<>();
    private static final AtomicLong LAST_HANDLE = new AtomicLong();
    private static final String[] COLUMNS = {"name", "dir", "fstype", "opts"};

    private LinuxNativeDispatcher_Delegate() {}

    /** There are no JNI ids to look up. */
    static void init() {}

    static int fgetxattr0(int fd, long name, long value, int bytes) throws UnixException {
        return UnixNativeDispatcher_Delegate.checked(call(SYS_fgetxattr, fd, name, value, bytes));
    }

    static void fsetxattr0(int fd, long name, long value, int bytes) throws UnixException {
        UnixNativeDispatcher_Delegate.checked(call(SYS_fsetxattr, fd, name, value, bytes));
    }

    static void fremovexattr0(int fd, long name) throws UnixException {
        UnixNativeDispatcher_Delegate.checked(call(SYS_fremovexattr, fd, name));
    }

    static int flistxattr(int fd, long list, int bytes) throws UnixException {
        return UnixNativeDispatcher_Delegate.checked(call(SYS_flistxattr, fd, list, bytes));
    }

    static long setmntent0(long path, long mode) throws UnixException {
        List<String> lines = new ArrayList<>();
        try (BufferedReader table = new BufferedReader(new FileReader(string(path)))) {
            for (String line; (line = table.readLine()) != null; ) {
                lines.add(line);
            }
        } catch (IOException e) {
            throw new UnixException(e.getMessage());
        }
        long handle = LAST_HANDLE.incrementAndGet();
        TABLES.put(handle, lines.iterator());
        return handle;
    }

    /** Gives 0, or -1 at the end. */
    static int getmntent(long handle, UnixMountEntry entry) {
        for (Iterator<String> lines = TABLES.get(handle); lines.hasNext(); ) {
            String[] values = lines.next().split(" ");
            if (values.length >= COLUMNS.length && !values[0].startsWith("#")) {
                for (int i = 0; i < COLUMNS.length; i++) {
                    String value = values[i].replace("\\040", " ").replace("\\011", "\t").replace("\\012", "\n");
                    Fields.set(entry, COLUMNS[i], Util.toBytes(value.replace("\\134", "\\")));
                }
                return 0;
            }
        }
        return -1;
    }

    static void endmntent(long handle) {
        TABLES.remove(handle);
    }
}
