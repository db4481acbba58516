package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import java.util.Arrays;

/** Reads and follows symbolic links. Paths are C strings, since a name need not be UTF-8. */
public final class Links {
    private static final int MAX_LINKS = 40;

    private Links() {}

    public static byte[] workingDirectory() throws ErrnoException {
        long path = scratch(PATH_MAX);
        check("getcwd", call(SYS_getcwd, path, PATH_MAX));
        return bytes(path);
    }

    public static byte[] read(long path) throws ErrnoException {
        long target = scratch(PATH_MAX);
        check("readlink", call(SYS_readlinkat, AT_FDCWD, path, target, PATH_MAX));
        return bytes(target);
    }

    /**
     * The absolute path with no link, "." or ".." in it. If {@code mustExist} is false, a name that cannot be looked up
     * is taken for a directory.
     */
    public static byte[] resolve(long path, boolean mustExist) throws ErrnoException {
        byte[] rest = bytes(path);
        if (rest.length == 0 && mustExist) {
            throw new ErrnoException("realpath", ENOENT);
        }
        if (rest.length == 0 || rest[0] != '/') {
            rest = join(workingDirectory(), rest);
        }
        byte[] done = {};
        for (int start = 0, links = 0, end; start < rest.length; start = end + 1) {
            for (end = start; end < rest.length && rest[end] != '/'; ) {
                end++;
            }
            int length = end - start;
            if (length == 0 || length == 1 && rest[start] == '.') {
                continue;
            }
            if (length == 2 && rest[start] == '.' && rest[start + 1] == '.') {
                done = parent(done);
                continue;
            }
            byte[] next = join(done, Arrays.copyOfRange(rest, start, end));
            long name = cString(next);
            Stat stat = new Stat(AT_FDCWD, name, AT_SYMLINK_NOFOLLOW);
            if (stat.type() != S_IFLNK) {
                long result = stat.result == 0 && end < rest.length && stat.type() != S_IFDIR ? -ENOTDIR : stat.result;
                if (mustExist || result != -ENOENT && result != -ENOTDIR && result != -EACCES) {
                    check("realpath", result);
                }
                done = next;
                continue;
            }
            if (++links > MAX_LINKS) {
                throw new ErrnoException("realpath", ELOOP);
            }
            byte[] target = read(name);
            done = target.length > 0 && target[0] == '/' ? new byte[0] : done;
            rest = end < rest.length ? join(target, Arrays.copyOfRange(rest, end + 1, rest.length)) : target;
            end = -1;
        }
        return done.length == 0 ? new byte[] {'/'} : done;
    }

    private static byte[] join(byte[] directory, byte[] name) {
        byte[] path = Arrays.copyOf(directory, directory.length + 1 + name.length);
        path[directory.length] = '/';
        System.arraycopy(name, 0, path, directory.length + 1, name.length);
        return path;
    }

    private static byte[] parent(byte[] path) {
        int end = Math.max(0, path.length - 1);
        while (end > 0 && path[end] != '/') {
            end--;
        }
        return Arrays.copyOf(path, end);
    }
}
