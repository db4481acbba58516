package libcore.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.*;
import java.io.FileDescriptor;
import java.io.InterruptedIOException;
import java.lang.ref.Reference;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.SocketException;
import java.util.ArrayList;
import java.util.List;

/** The system calls behind {@code android.system.Os}. What takes more than a few lines is in classes of its own. */
final class Linux_Delegate {
    private static final int NAME_BYTES = 65;
    private static final int TAG_VALUE_BITS = 56;

    private Linux_Delegate() {}

    // Paths.

    static boolean access(Linux os, String path, int mode) throws ErrnoException {
        return check("access", call(SYS_faccessat, AT_FDCWD, cString(path), mode)) == 0;
    }

    static void chmod(Linux os, String path, int mode) throws ErrnoException {
        check("chmod", call(SYS_fchmodat, AT_FDCWD, cString(path), mode));
    }

    static void chown(Linux os, String path, int uid, int gid) throws ErrnoException {
        check("chown", call(SYS_fchownat, AT_FDCWD, cString(path), uid, gid));
    }

    static void lchown(Linux os, String path, int uid, int gid) throws ErrnoException {
        check("lchown", call(SYS_fchownat, AT_FDCWD, cString(path), uid, gid, AT_SYMLINK_NOFOLLOW));
    }

    static void link(Linux os, String oldPath, String newPath) throws ErrnoException {
        check("link", call(SYS_linkat, AT_FDCWD, cString(oldPath), AT_FDCWD, cString(newPath)));
    }

    static void symlink(Linux os, String target, String path) throws ErrnoException {
        check("symlink", call(SYS_symlinkat, cString(target), AT_FDCWD, cString(path)));
    }

    static String readlink(Linux os, String path) throws ErrnoException {
        return string(cString(Links.read(cString(path))));
    }

    static String realpath(Linux os, String path) throws ErrnoException {
        return string(cString(Links.resolve(cString(path), true)));
    }

    static void mkdir(Linux os, String path, int mode) throws ErrnoException {
        check("mkdir", call(SYS_mkdirat, AT_FDCWD, cString(path), mode));
    }

    static void mkfifo(Linux os, String path, int mode) throws ErrnoException {
        check("mkfifo", call(SYS_mknodat, AT_FDCWD, cString(path), mode & ~S_IFMT | S_IFIFO));
    }

    static FileDescriptor open(Linux os, String path, int flags, int mode) throws ErrnoException {
        return descriptor(check("open", call(SYS_openat, AT_FDCWD, cString(path), flags, mode)));
    }

    static void remove(Linux os, String path) throws ErrnoException {
        long name = cString(path), result = call(SYS_unlinkat, AT_FDCWD, name);
        check("remove", result == -EISDIR ? call(SYS_unlinkat, AT_FDCWD, name, AT_REMOVEDIR) : result);
    }

    static void unlink(Linux os, String path) throws ErrnoException {
        check("unlink", call(SYS_unlinkat, AT_FDCWD, cString(path)));
    }

    static void rename(Linux os, String oldPath, String newPath) throws ErrnoException {
        check("rename", call(SYS_renameat, AT_FDCWD, cString(oldPath), AT_FDCWD, cString(newPath)));
    }

    static StructStat stat(Linux os, String path) throws ErrnoException {
        return new Stat(path).checked("stat");
    }

    static StructStat lstat(Linux os, String path) throws ErrnoException {
        return new Stat(AT_FDCWD, cString(path), AT_SYMLINK_NOFOLLOW).checked("lstat");
    }

    static StructStatVfs statvfs(Linux os, String path) throws ErrnoException {
        return Stat.fileSystem("statvfs", SYS_statfs, cString(path));
    }

    static byte[] getxattr(Linux os, String path, String name) throws ErrnoException {
        long value = scratch(XATTR_SIZE_MAX);
        long bytes = check("getxattr", call(SYS_getxattr, cString(path), cString(name), value, XATTR_SIZE_MAX));
        return bytesAt(value, (int) bytes);
    }

    static String[] listxattr(Linux os, String path) throws ErrnoException {
        long list = scratch(XATTR_LIST_MAX);
        long end = list + check("listxattr", call(SYS_listxattr, cString(path), list, XATTR_LIST_MAX));
        List<String> names = new ArrayList<>();
        for (long name = list; name < end; name += bytes(name).length + 1) {
            names.add(string(name));
        }
        return names.toArray(new String[0]);
    }

    static void setxattr(Linux os, String path, String name, byte[] value, int flags) throws ErrnoException {
        check("setxattr", call(SYS_setxattr, cString(path), cString(name), address(value), value.length, flags));
    }

    static void removexattr(Linux os, String path, String name) throws ErrnoException {
        check("removexattr", call(SYS_removexattr, cString(path), cString(name)));
    }

    // Descriptors.

    static void close(Linux os, FileDescriptor fd) throws ErrnoException {
        check("close", Descriptors.close(fd.release$().getInt$()));
    }

    /** Our C library has no fdsan, so a tag is kept only in its {@code FileDescriptor}. */
    static void android_fdsan_exchange_owner_tag(Linux os, FileDescriptor fd, long previous, long tag) {
        fd.setOwnerId$(tag);
    }

    static long android_fdsan_get_owner_tag(Linux os, FileDescriptor fd) {
        return fd.getOwnerId$();
    }

    static String android_fdsan_get_tag_type(Linux os, long tag) {
        switch ((int) (tag >>> TAG_VALUE_BITS)) {
            case 5: return "FileInputStream";
            case 6: return "FileOutputStream";
            case 7: return "RandomAccessFile";
            case 8: return "ParcelFileDescriptor";
            case 11: return "SocketImpl";
            case 0xff: return "Java object of unknown type";
            default: return "native object of unknown type";
        }
    }

    static long android_fdsan_get_tag_value(Linux os, long tag) {
        return tag << Long.SIZE - TAG_VALUE_BITS >> Long.SIZE - TAG_VALUE_BITS;
    }

    static FileDescriptor dup(Linux os, FileDescriptor fd) throws ErrnoException {
        return descriptor(check("dup", call(SYS_dup, number(fd))));
    }

    static FileDescriptor dup2(Linux os, FileDescriptor fd, int place) throws ErrnoException {
        check("dup2", number(fd) == place ? call(SYS_fcntl, place, F_GETFD) : call(SYS_dup3, number(fd), place));
        return descriptor(place);
    }

    static FileDescriptor[] pipe2(Linux os, int flags) throws ErrnoException {
        int[] ends = new int[2];
        check("pipe2", call(SYS_pipe2, address(ends), flags));
        return new FileDescriptor[] {descriptor(ends[0]), descriptor(ends[1])};
    }

    static void fchmod(Linux os, FileDescriptor fd, int mode) throws ErrnoException {
        check("fchmod", call(SYS_fchmod, number(fd), mode));
    }

    static void fchown(Linux os, FileDescriptor fd, int uid, int gid) throws ErrnoException {
        check("fchown", call(SYS_fchown, number(fd), uid, gid));
    }

    static int fcntlFlock(Linux os, FileDescriptor fd, int command, StructFlock lock)
            throws ErrnoException, InterruptedIOException {
        long[] words = {lock.l_type & 0xffff | (lock.l_whence & 0xffffL) << 16, lock.l_start, lock.l_len, lock.l_pid};
        int result = blocking("fcntl", fd, SYS_fcntl, command, address(words), 0);
        lock.l_type = (short) words[0];
        lock.l_whence = (short) (words[0] >> 16);
        lock.l_start = words[1];
        lock.l_len = words[2];
        lock.l_pid = (int) words[3];
        return result;
    }

    static int fcntlInt(Linux os, FileDescriptor fd, int command, int argument) throws ErrnoException {
        return (int) check("fcntl", call(SYS_fcntl, number(fd), command, argument));
    }

    static int fcntlVoid(Linux os, FileDescriptor fd, int command) throws ErrnoException {
        return fcntlInt(os, fd, command, 0);
    }

    static void fdatasync(Linux os, FileDescriptor fd) throws ErrnoException {
        check("fdatasync", call(SYS_fdatasync, number(fd)));
    }

    static void fsync(Linux os, FileDescriptor fd) throws ErrnoException {
        check("fsync", call(SYS_fsync, number(fd)));
    }

    static StructStat fstat(Linux os, FileDescriptor fd) throws ErrnoException {
        return new Stat(number(fd)).checked("fstat");
    }

    static StructStatVfs fstatvfs(Linux os, FileDescriptor fd) throws ErrnoException {
        return Stat.fileSystem("fstatvfs", SYS_fstatfs, number(fd));
    }

    static void ftruncate(Linux os, FileDescriptor fd, long length) throws ErrnoException {
        check("ftruncate", call(SYS_ftruncate, number(fd), length));
    }

    static void posix_fallocate(Linux os, FileDescriptor fd, long offset, long length) throws ErrnoException {
        check("posix_fallocate", call(SYS_fallocate, number(fd), 0, offset, length));
    }

    static long lseek(Linux os, FileDescriptor fd, long offset, int whence) throws ErrnoException {
        return check("lseek", call(SYS_lseek, number(fd), offset, whence));
    }

    static int ioctlInt(Linux os, FileDescriptor fd, int request, Int32Ref argument) throws ErrnoException {
        // A request may write more than an int.
        long value = scratch(_IOC_SIZEMASK);
        Memory.pokeInt(value, argument.value, false);
        long result = check("ioctl", call(SYS_ioctl, number(fd), request, value));
        argument.value = intAt(value);
        return (int) result;
    }

    static boolean isatty(Linux os, FileDescriptor fd) {
        return Descriptors.terminalSettings(number(fd)) > 0;
    }

    static void tcdrain(Linux os, FileDescriptor fd) throws ErrnoException {
        check("tcdrain", call(SYS_ioctl, number(fd), TCSBRK, 1));
    }

    static void tcsendbreak(Linux os, FileDescriptor fd, int duration) throws ErrnoException {
        check("tcsendbreak", call(SYS_ioctl, number(fd), TCSBRKP, duration));
    }

    // Reading and writing.

    private static int blocking(String function, FileDescriptor fd, int syscall, long a, long b, long c)
            throws ErrnoException, InterruptedIOException {
        long result = callWatching(fd, syscall, number(fd), a, b, c, 0, 0);
        if (result == CLOSED) {
            throw new InterruptedIOException(function + " interrupted by close() on another thread");
        }
        return (int) check(function, result);
    }

    static int readBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count)
            throws ErrnoException, InterruptedIOException {
        return blocking("read", fd, SYS_read, range(buffer, offset, count), count, 0);
    }

    static int writeBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count)
            throws ErrnoException, InterruptedIOException {
        return blocking("write", fd, SYS_write, range(buffer, offset, count), count, 0);
    }

    static int preadBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count, long position)
            throws ErrnoException, InterruptedIOException {
        return blocking("pread", fd, SYS_pread64, range(buffer, offset, count), count, position);
    }

    static int pwriteBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count, long position)
            throws ErrnoException, InterruptedIOException {
        return blocking("pwrite", fd, SYS_pwrite64, range(buffer, offset, count), count, position);
    }

    static int readv(Linux os, FileDescriptor fd, Object[] buffers, int[] offsets, int[] counts)
            throws ErrnoException, InterruptedIOException {
        return vectored("readv", fd, SYS_readv, buffers.clone(), offsets, counts);
    }

    static int writev(Linux os, FileDescriptor fd, Object[] buffers, int[] offsets, int[] counts)
            throws ErrnoException, InterruptedIOException {
        return vectored("writev", fd, SYS_writev, buffers.clone(), offsets, counts);
    }

    private static int vectored(String function, FileDescriptor fd, int syscall, Object[] buffers, int[] offsets,
            int[] counts) throws ErrnoException, InterruptedIOException {
        long[] vectors = new long[2 * buffers.length];
        for (int i = 0; i < buffers.length; i++) {
            int count = counts[i];
            vectors[2 * i] = range(buffers[i], offsets[i], count);
            vectors[2 * i + 1] = count;
        }
        int result = blocking(function, fd, syscall, address(vectors), buffers.length, 0);
        Reference.reachabilityFence(buffers);
        return result;
    }

    static long sendfile(Linux os, FileDescriptor out, FileDescriptor in, Int64Ref offset, long count)
            throws ErrnoException {
        long place = copyIn(offset);
        long result = check("sendfile", call(SYS_sendfile, number(out), number(in), place, count));
        copyOut(place, offset);
        return result;
    }

    static long splice(Linux os, FileDescriptor in, Int64Ref inOffset, FileDescriptor out, Int64Ref outOffset,
            long count, int flags) throws ErrnoException {
        long from = copyIn(inOffset), to = copyIn(outOffset);
        long result = check("splice", call(SYS_splice, number(in), from, number(out), to, count, flags));
        copyOut(from, inOffset);
        copyOut(to, outOffset);
        return result;
    }

    private static long copyIn(Int64Ref offset) {
        return offset == null ? 0 : address(new long[] {offset.value});
    }

    private static void copyOut(long place, Int64Ref offset) {
        if (offset != null) {
            offset.value = longAt(place);
        }
    }

    /** A null among the requests or their descriptors ends them. */
    static int poll(Linux os, StructPollfd[] requests, int timeoutMillis) throws ErrnoException {
        int[] words = new int[2 * requests.length];
        int count = 0;
        for (; count < requests.length && requests[count] != null && requests[count].fd != null; count++) {
            words[2 * count] = number(requests[count].fd);
            words[2 * count + 1] = requests[count].events & 0xffff;
        }
        long list = address(words), timeout = Descriptors.timeout(timeoutMillis);
        // libcore waits for one socket at a time. A close must end that wait, even one that came just before it.
        long result = requests.length == 1 && requests[0] != null
                ? callWatching(requests[0].fd, SYS_ppoll, list, count, timeout, 0, 0, 0)
                : call(SYS_ppoll, list, count, timeout);
        if (result == CLOSED || result == -EBADF) {
            requests[0].revents = (short) POLLNVAL;
            return 1;
        }
        check("poll", result);
        for (int i = 0; i < count; i++) {
            requests[i].revents = (short) (words[2 * i + 1] >> 16);
        }
        return (int) result;
    }

    // Sockets.

    static FileDescriptor socket(Linux os, int family, int type, int protocol) throws ErrnoException {
        // A packet socket takes its protocol in the network's order.
        int wire = family == AF_PACKET ? Short.reverseBytes((short) protocol) & 0xffff : protocol;
        return descriptor(check("socket", call(SYS_socket, family, type, wire)));
    }

    static void socketpair(Linux os, int family, int type, int protocol, FileDescriptor one, FileDescriptor other)
            throws ErrnoException {
        int[] ends = {one.getInt$(), other.getInt$()};
        check("socketpair", call(SYS_socketpair, family, type, protocol, address(ends)));
        one.setInt$(ends[0]);
        other.setInt$(ends[1]);
    }

    static void bind(Linux os, FileDescriptor fd, InetAddress host, int port) throws ErrnoException, SocketException {
        Sockets.withAddress("bind", fd, SYS_bind, host, port);
    }

    static void bind(Linux os, FileDescriptor fd, SocketAddress name) throws ErrnoException, SocketException {
        Sockets.withAddress("bind", fd, SYS_bind, name);
    }

    static void connect(Linux os, FileDescriptor fd, InetAddress host, int port)
            throws ErrnoException, SocketException {
        Sockets.withAddress("connect", fd, SYS_connect, host, port);
    }

    static void connect(Linux os, FileDescriptor fd, SocketAddress name) throws ErrnoException, SocketException {
        Sockets.withAddress("connect", fd, SYS_connect, name);
    }

    static void listen(Linux os, FileDescriptor fd, int backlog) throws ErrnoException {
        check("listen", call(SYS_listen, number(fd), backlog));
    }

    static FileDescriptor accept(Linux os, FileDescriptor fd, SocketAddress peer)
            throws ErrnoException, SocketException {
        Sockaddr name = new Sockaddr();
        long result = callWatching(fd, SYS_accept4, number(fd), name.address(), name.lengthAddress(), 0, 0, 0);
        FileDescriptor client = descriptor(Sockets.checkOpen("accept", result));
        name.copyTo(peer);
        return client;
    }

    static void shutdown(Linux os, FileDescriptor fd, int how) throws ErrnoException {
        check("shutdown", call(SYS_shutdown, number(fd), how));
    }

    static SocketAddress getsockname(Linux os, FileDescriptor fd) throws ErrnoException {
        return Sockaddr.ask("getsockname", SYS_getsockname, fd).toSocketAddress();
    }

    static SocketAddress getpeername(Linux os, FileDescriptor fd) throws ErrnoException {
        return Sockaddr.ask("getpeername", SYS_getpeername, fd).toSocketAddress();
    }

    static int recvfromBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count, int flags,
            InetSocketAddress sender) throws ErrnoException, SocketException {
        Sockaddr name = new Sockaddr();
        int received = Sockets.checkOpen("recvfrom", callWatching(fd, SYS_recvfrom, number(fd),
                range(buffer, offset, count), count, flags, name.address(), name.lengthAddress()));
        name.copyTo(sender);
        return received;
    }

    static int sendtoBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count, int flags,
            InetAddress host, int port) throws ErrnoException, SocketException {
        return Sockets.send(fd, range(buffer, offset, count), count, flags, host, port);
    }

    static int sendtoBytes(Linux os, FileDescriptor fd, Object buffer, int offset, int count, int flags,
            SocketAddress name) throws ErrnoException, SocketException {
        return Sockets.send(fd, range(buffer, offset, count), count, flags, name);
    }

    static int getsockoptByte(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        return Memory.peekByte(Sockets.get(fd, level, option, 1)) & 0xff;
    }

    static int getsockoptInt(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        return intAt(Sockets.get(fd, level, option, 4));
    }

    static InetAddress getsockoptInAddr(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        return Sockaddr.inetAddress(bytesAt(Sockets.get(fd, level, option, 4), 4), 0);
    }

    static StructLinger getsockoptLinger(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        long value = Sockets.get(fd, level, option, 8);
        return new StructLinger(intAt(value), intAt(value + 4));
    }

    static StructTimeval getsockoptTimeval(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        long value = Sockets.get(fd, level, option, 16);
        return StructTimeval.fromMillis(longAt(value) * 1000 + longAt(value + 8) / 1000);
    }

    static StructUcred getsockoptUcred(Linux os, FileDescriptor fd, int level, int option) throws ErrnoException {
        long value = Sockets.get(fd, level, option, 12);
        return new StructUcred(intAt(value), intAt(value + 4), intAt(value + 8));
    }

    static void setsockoptByte(Linux os, FileDescriptor fd, int level, int option, int value) throws ErrnoException {
        Sockets.set(fd, level, option, address(new byte[] {(byte) value}), 1);
    }

    static void setsockoptInt(Linux os, FileDescriptor fd, int level, int option, int value) throws ErrnoException {
        Sockets.setInts(fd, level, option, value);
    }

    static void setsockoptIfreq(Linux os, FileDescriptor fd, int level, int option, String name) throws ErrnoException {
        Sockets.set(fd, level, option, Interfaces.request(name), Interfaces.REQUEST_BYTES);
    }

    static void setsockoptIpMreqn(Linux os, FileDescriptor fd, int level, int option, int index) throws ErrnoException {
        Sockets.setInts(fd, level, option, 0, 0, index);
    }

    static void setsockoptGroupReq(Linux os, FileDescriptor fd, int level, int option, StructGroupReq request)
            throws ErrnoException {
        Sockets.setGroup(fd, level, option, request.gr_interface, new Sockaddr(request.gr_group, 0, false));
    }

    static void setsockoptLinger(Linux os, FileDescriptor fd, int level, int option, StructLinger linger)
            throws ErrnoException {
        Sockets.setInts(fd, level, option, linger.l_onoff, linger.l_linger);
    }

    static void setsockoptTimeval(Linux os, FileDescriptor fd, int level, int option, StructTimeval time)
            throws ErrnoException {
        Sockets.set(fd, level, option, address(new long[] {time.tv_sec, time.tv_usec}), 16);
    }

    // Interfaces and names.

    static StructIfaddrs[] getifaddrs(Linux os) throws ErrnoException {
        return Interfaces.addresses();
    }

    static int if_nametoindex(Linux os, String name) {
        return CLibrary.if_nametoindex(cString(name));
    }

    static String if_indextoname(Linux os, int index) {
        return string(CLibrary.if_indextoname(index, scratch(IFNAMSIZ)));
    }

    static int ioctlFlags(Linux os, FileDescriptor fd, String name) throws ErrnoException {
        return unsignedShortAt(Interfaces.ask(fd, SIOCGIFFLAGS, name));
    }

    static int ioctlMTU(Linux os, FileDescriptor fd, String name) throws ErrnoException {
        return intAt(Interfaces.ask(fd, SIOCGIFMTU, name));
    }

    static InetAddress ioctlInetAddress(Linux os, FileDescriptor fd, int request, String name) throws ErrnoException {
        return Sockaddr.hostAt(Interfaces.ask(fd, request, name));
    }

    static InetAddress[] android_getaddrinfo(Linux os, String name, StructAddrinfo hints, int network) {
        return Resolver.addresses(name, hints);
    }

    static String getnameinfo(Linux os, InetAddress host, int flags) {
        return Resolver.name(host, flags);
    }

    static InetAddress inet_pton(Linux os, int family, String text) {
        byte[] host = new byte[family == AF_INET ? 4 : 16];
        return CLibrary.inet_pton(family, cString(text), address(host)) == 1 ? Sockaddr.inetAddress(host, 0) : null;
    }

    // Memory.

    static long mmap(Linux os, long address, long bytes, int protection, int flags, FileDescriptor fd, long offset)
            throws ErrnoException {
        return check("mmap", call(SYS_mmap, address, bytes, protection, flags, number(fd), offset));
    }

    static void munmap(Linux os, long address, long bytes) throws ErrnoException {
        check("munmap", call(SYS_munmap, address, bytes));
    }

    static void msync(Linux os, long address, long bytes, int flags) throws ErrnoException {
        check("msync", call(SYS_msync, address, bytes, flags));
    }

    static void mlock(Linux os, long address, long bytes) throws ErrnoException {
        check("mlock", call(SYS_mlock, address, bytes));
    }

    static void munlock(Linux os, long address, long bytes) throws ErrnoException {
        check("munlock", call(SYS_munlock, address, bytes));
    }

    static void mincore(Linux os, long address, long bytes, byte[] pages) throws ErrnoException {
        boolean fits = bytes <= pages.length * sysconf(os, _SC_PAGESIZE);
        check("mincore", fits ? call(SYS_mincore, address, bytes, address(pages)) : -EFAULT);
    }

    // The process and its users.

    static int getpid(Linux os) {
        return (int) call(SYS_getpid);
    }

    static int getppid(Linux os) {
        return (int) call(SYS_getppid);
    }

    static int gettid(Linux os) {
        return (int) call(SYS_gettid);
    }

    static int getpgid(Linux os, int pid) throws ErrnoException {
        return (int) check("getpgid", call(SYS_getpgid, pid));
    }

    static int getuid(Linux os) {
        return (int) call(SYS_getuid);
    }

    static int geteuid(Linux os) {
        return (int) call(SYS_geteuid);
    }

    static int getgid(Linux os) {
        return (int) call(SYS_getgid);
    }

    static int getegid(Linux os) {
        return (int) call(SYS_getegid);
    }

    static void setuid(Linux os, int uid) throws ErrnoException {
        check("setuid", call(SYS_setuid, uid));
    }

    static void seteuid(Linux os, int uid) throws ErrnoException {
        check("seteuid", call(SYS_setresuid, -1, uid, -1));
    }

    static void setreuid(Linux os, int real, int effective) throws ErrnoException {
        check("setreuid", call(SYS_setreuid, real, effective));
    }

    static void setgid(Linux os, int gid) throws ErrnoException {
        check("setgid", call(SYS_setgid, gid));
    }

    static void setegid(Linux os, int gid) throws ErrnoException {
        check("setegid", call(SYS_setresgid, -1, gid, -1));
    }

    static void setregid(Linux os, int real, int effective) throws ErrnoException {
        check("setregid", call(SYS_setregid, real, effective));
    }

    static void setpgid(Linux os, int pid, int group) throws ErrnoException {
        check("setpgid", call(SYS_setpgid, pid, group));
    }

    static int setsid(Linux os) throws ErrnoException {
        return (int) check("setsid", call(SYS_setsid));
    }

    static StructPasswd getpwuid(Linux os, int uid) {
        return Accounts.user(uid);
    }

    static StructPasswd getpwnam(Linux os, String name) throws ErrnoException {
        int uid = Accounts.id(Accounts.USERS, name);
        check("getpwnam_r", uid == -1 ? -ENOENT : 0);
        return Accounts.user(uid);
    }

    static StructCapUserData[] capget(Linux os, StructCapUserHeader header) throws ErrnoException {
        int[] request = {header.version, header.pid}, sets = new int[6];
        long result = call(SYS_capget, address(request), address(sets));
        header.version = request[0];
        check("capget", result);
        StructCapUserData[] data = new StructCapUserData[header.version == _LINUX_CAPABILITY_VERSION_1 ? 1 : 2];
        for (int i = 0; i < data.length; i++) {
            data[i] = new StructCapUserData(sets[3 * i], sets[3 * i + 1], sets[3 * i + 2]);
        }
        return data;
    }

    static void capset(Linux os, StructCapUserHeader header, StructCapUserData[] data) throws ErrnoException {
        int[] request = {header.version, header.pid}, sets = new int[6];
        if (data.length != (header.version == _LINUX_CAPABILITY_VERSION_1 ? 1 : 2)) {
            throw new IllegalArgumentException("Unsupported input length " + data.length);
        }
        for (int i = 0; i < data.length; i++) {
            sets[3 * i] = data[i].effective;
            sets[3 * i + 1] = data[i].permitted;
            sets[3 * i + 2] = data[i].inheritable;
        }
        check("capset", call(SYS_capset, address(request), address(sets)));
    }

    static StructRlimit getrlimit(Linux os, int resource) throws ErrnoException {
        long[] limit = new long[2];
        check("getrlimit", call(SYS_prlimit64, 0, resource, 0, address(limit)));
        return new StructRlimit(limit[0], limit[1]);
    }

    static int prctl(Linux os, int option, long a, long b, long c, long d) throws ErrnoException {
        return (int) check("prctl", call(SYS_prctl, option, a, b, c, d));
    }

    static int umaskImpl(Linux os, int mask) {
        return (int) call(SYS_umask, mask);
    }

    static void kill(Linux os, int pid, int signal) throws ErrnoException {
        check("kill", call(SYS_kill, pid, signal));
    }

    static int waitpid(Linux os, int pid, Int32Ref status, int options) throws ErrnoException {
        long place = scratch(Integer.BYTES), child = check("waitpid", call(SYS_wait4, pid, place, options));
        if (status != null) {
            status.value = intAt(place);
        }
        return (int) child;
    }

    static void execv(Linux os, String path, String[] arguments) throws ErrnoException {
        check("execv", call(SYS_execve, cString(path), cStrings(arguments), CLibrary.environ()));
    }

    static void execve(Linux os, String path, String[] arguments, String[] variables) throws ErrnoException {
        check("execve", call(SYS_execve, cString(path), cStrings(arguments), cStrings(variables)));
    }

    /** The strings follow their addresses in one array, which so keeps them alive. */
    private static long cStrings(String[] texts) {
        byte[][] encoded = new byte[texts == null ? 0 : texts.length][];
        int listBytes = (encoded.length + 1) * Long.BYTES, bytes = listBytes;
        for (int i = 0; i < encoded.length; i++) {
            encoded[i] = bytes(cString(texts[i]));
            bytes += encoded[i].length + 1;
        }
        long list = scratch(bytes), text = list + listBytes;
        for (int i = 0; i < encoded.length; text += encoded[i++].length + 1) {
            Memory.pokeLong(list + i * Long.BYTES, text, false);
            Memory.pokeByteArray(text, encoded[i], 0, encoded[i].length);
        }
        return list;
    }

    static StructUtsname uname(Linux os) {
        long names = scratch(6 * NAME_BYTES);
        call(SYS_uname, names);
        return new StructUtsname(string(names), string(names + NAME_BYTES), string(names + 2 * NAME_BYTES),
                string(names + 3 * NAME_BYTES), string(names + 4 * NAME_BYTES));
    }

    // The C library.

    static String[] environ(Linux os) {
        long[] variables = CLibrary.variables();
        String[] texts = new String[variables.length];
        for (int i = 0; i < texts.length; i++) {
            texts[i] = string(variables[i]);
        }
        return texts;
    }

    static String getenv(Linux os, String name) {
        return string(CLibrary.getenv(cString(name)));
    }

    static void setenv(Linux os, String name, String value, boolean overwrites) throws ErrnoException {
        checkErrno("setenv", CLibrary.setenv(cString(name), cString(value), overwrites ? 1 : 0));
    }

    static void unsetenv(Linux os, String name) throws ErrnoException {
        checkErrno("unsetenv", CLibrary.unsetenv(cString(name)));
    }

    static long sysconf(Linux os, int name) throws ErrnoException {
        return checkErrno("sysconf", CLibrary.sysconf(name));
    }

    private static long checkErrno(String function, long result) throws ErrnoException {
        check(function, result == -1 ? -CLibrary.errno() : 0);
        return result;
    }

    static String strerror(Linux os, int error) {
        return describe(-error);
    }

    static String strsignal(Linux os, int signal) {
        return string(CLibrary.strsignal(signal));
    }

    static String gai_strerror(Linux os, int error) {
        return string(CLibrary.gai_strerror(error));
    }
}
