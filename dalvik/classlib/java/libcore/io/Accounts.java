package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.StructPasswd;
import java.util.Arrays;

/** Users and groups, from the files in {@code /etc}. As on Android, every id has a name, and 0 is always root. */
public final class Accounts {
    public static final String USERS = "/etc/passwd";
    public static final String GROUPS = "/etc/group";
    private static final int NAME = 0, ID = 2, GROUP = 3, HOME = 5, SHELL = 6, COLUMNS = 7;

    private Accounts() {}

    /** An id with no entry is named by its number. */
    public static String name(String file, int id) {
        return name(find(file, ID, Long.toString(id & 0xffffffffL)), id);
    }

    private static String name(String[] entry, int id) {
        return entry != null ? entry[NAME] : id == 0 ? "root" : Long.toString(id & 0xffffffffL);
    }

    /** Gives -1 if there is no such name. */
    public static int id(String file, String name) {
        String[] entry = find(file, NAME, name);
        return entry != null ? number(entry[ID]) : name.equals("root") ? 0 : -1;
    }

    static StructPasswd user(int uid) {
        String[] entry = find(USERS, ID, Long.toString(uid & 0xffffffffL));
        if (entry == null) {
            return new StructPasswd(name(entry, uid), uid, uid, "/", "/bin/sh");
        }
        return new StructPasswd(entry[NAME], uid, number(entry[GROUP]), entry[HOME], entry[SHELL]);
    }

    private static int number(String text) {
        try {
            return (int) Long.parseLong(text);
        } catch (NumberFormatException e) {
            return -1;
        }
    }

    /** The columns of the first line that has {@code key} in {@code column}, or null. */
    private static String[] find(String file, int column, String key) {
        byte[] text = read(file);
        String[] entry = new String[COLUMNS];
        for (int start = 0, end = 0, index = 0; end < text.length; end++) {
            byte separator = text[end];
            if (separator != ':' && separator != '\n') {
                continue;
            }
            text[end] = 0;
            if (index < COLUMNS) {
                entry[index++] = string(address(text) + start);
            }
            start = end + 1;
            if (separator == '\n') {
                if (index > GROUP && key.equals(entry[column])) {
                    Arrays.fill(entry, index, COLUMNS, "");
                    return entry;
                }
                index = 0;
            }
        }
        return null;
    }

    /** A newline follows the contents, which are empty if the file cannot be read. */
    private static byte[] read(String file) {
        long fd = call(SYS_openat, AT_FDCWD, cString(file), O_RDONLY | O_CLOEXEC);
        if (fd < 0) {
            return new byte[0];
        }
        byte[] text = new byte[(int) new Stat((int) fd).size() + 1];
        text[(int) Math.max(0, call(SYS_read, fd, address(text), text.length - 1))] = '\n';
        call(SYS_close, fd);
        return text;
    }
}
