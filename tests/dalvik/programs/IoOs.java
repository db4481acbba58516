import static android.system.OsConstants.*;

import android.system.*;
import java.io.FileDescriptor;
import java.net.*;
import java.nio.ByteBuffer;
import java.util.Arrays;
import libcore.io.Libcore;
import libcore.io.Memory;

/** {@code android.system.Os}. */
public class IoOs {
    public static void main(String[] args) throws Exception {
        files();
        descriptors();
        memory();
        process();
        localSockets();
        internetSockets();
        Check.done();
    }

    static void fails(int errno, Check.Action action) {
        Check.equal(errnoName(errno), errnoName(Check.fails(ErrnoException.class, action).errno));
    }

    static void files() throws Exception {
        int mask = Os.umask(027);
        FileDescriptor fd = Os.open("file", O_CREAT | O_RDWR, 0666);
        Check.equal(027, Os.umask(mask));
        Os.posix_fallocate(fd, 0, 5000);
        Os.link("file", "second");
        StructStat stat = Os.fstat(fd);
        Check.that(stat.st_mode == (S_IFREG | 0640) && stat.st_size == 5000 && stat.st_nlink == 2, "" + stat.st_mode);
        Check.that(stat.st_uid == Os.geteuid() && stat.st_gid == Os.getegid() && stat.st_blksize >= 512);
        Check.equal(stat.st_ino, Os.stat("second").st_ino);
        Check.that(S_ISCHR(Os.stat("/dev/null").st_mode) && Os.stat("/dev/null").st_rdev == (1 << 8 | 3));
        Check.equal(255, Os.fstatvfs(fd).f_namemax);
        Os.symlink("file", "link");
        Check.that(S_ISLNK(Os.lstat("link").st_mode) && Os.readlink("link").equals("file"));
        fails(ELOOP, () -> Os.open("link", O_NOFOLLOW, 0));
        Os.mkfifo("fifo", 0600);
        Check.that(S_ISFIFO(Os.stat("fifo").st_mode));
        Os.mkdir("directory", 0700);
        fails(EISDIR, () -> Os.unlink("directory"));
        Os.remove("directory");
        fails(ENOENT, () -> Os.access("directory", F_OK));
        Check.fails(NullPointerException.class, () -> Os.stat(null));
        Os.close(fd);
        fails(EBADF, () -> Os.close(fd));
        fails(EBADF, () -> Os.recvfrom(null, ByteBuffer.allocate(1), 0, null));
        StructPollfd closed = new StructPollfd();
        closed.fd = fd;
        Check.that(Os.poll(new StructPollfd[] {closed}, -1) == 1 && closed.revents == POLLNVAL);
        fails(EBADF, () -> Os.read(fd, new byte[1], 0, 1));
    }

    static void descriptors() throws Exception {
        FileDescriptor[] pipe = Os.pipe2(O_NONBLOCK);
        Check.that((Os.fcntlVoid(pipe[0], F_GETFL) & O_NONBLOCK) != 0 && !Os.isatty(pipe[0]));
        fails(EAGAIN, () -> Os.read(pipe[0], ByteBuffer.allocate(1)));
        ByteBuffer direct = ByteBuffer.allocateDirect(2).put(1, (byte) 'c');
        Check.equal(3, Os.writev(pipe[1], new Object[] {"xab".getBytes(), direct}, new int[] {1, 1}, new int[] {2, 1}));
        Check.fails(IndexOutOfBoundsException.class,
                () -> Os.readv(pipe[0], new Object[] {new byte[1]}, new int[] {0}, new int[] {3}));

        FileDescriptor file = Os.open("digits", O_CREAT | O_RDWR, 0600);
        Os.pwrite(file, "0123".getBytes(), 0, 4, 0);
        Int64Ref offset = new Int64Ref(2);
        Check.that(Os.sendfile(pipe[1], file, offset, 9) == 2 && offset.value == 4 && Os.lseek(file, 0, SEEK_CUR) == 0);
        Int32Ref ready = new Int32Ref(0);
        Os.ioctlInt(pipe[0], FIONREAD, ready);
        Check.equal(5, ready.value);
        StructPollfd[] requests = {new StructPollfd(), new StructPollfd()};
        for (int i = 0; i < 2; i++) {
            requests[i].fd = pipe[i];
            requests[i].events = (short) POLLIN;
        }
        Check.that(Os.poll(requests, -1) == 1 && requests[0].revents == POLLIN && requests[1].revents == 0);
        byte[] text = new byte[5];
        Os.read(Os.dup(pipe[0]), text, 0, 5);
        Check.equal("abc23", new String(text));

        StructFlock lock = new StructFlock();
        lock.l_type = (short) F_WRLCK;
        Libcore.os.fcntlFlock(file, F_GETLK, lock);
        Check.equal(F_UNLCK, lock.l_type);
    }

    static void memory() throws Exception {
        long page = Os.sysconf(_SC_PAGESIZE);
        long address = Os.mmap(0, page, PROT_READ, MAP_SHARED, Os.open("digits", O_RDONLY, 0), 0);
        Check.equal('3', Memory.peekByte(address + 3));
        byte[] resident = {0};
        Os.mincore(address, page, resident);
        Check.equal(1, resident[0] & 1);
        fails(EFAULT, () -> Os.mincore(address, page, new byte[0]));
        Os.munmap(address, page);
        fails(EINVAL, () -> Os.munmap(address + 1, page));
    }

    static void process() throws Exception {
        Check.equal("Linux", Os.uname().sysname);
        Check.equal("" + Os.getpid(), Os.readlink("/proc/self"));
        Check.that(Os.sysconf(_SC_NPROCESSORS_ONLN) >= 1 && Os.sysconf(_SC_CLK_TCK) == 100);
        Check.equal(Os.sysconf(_SC_OPEN_MAX), Os.getrlimit(RLIMIT_NOFILE).rlim_cur);
        fails(EINVAL, () -> Os.sysconf(99_999));
        fails(ECHILD, () -> Os.waitpid(-1, null, WNOHANG));
        Check.equal("Killed", Os.strsignal(SIGKILL));

        Os.setenv("QUOLL_TEST", "oné", true);
        Os.setenv("QUOLL_TEST", "two", false);
        Check.that("oné".equals(System.getenv("QUOLL_TEST")));
        Check.that(Arrays.asList(Os.environ()).contains("QUOLL_TEST=oné"));
        Os.unsetenv("QUOLL_TEST");
        Check.equal(null, Os.getenv("QUOLL_TEST"));
        fails(EINVAL, () -> Os.setenv("A=B", "", true));

        Check.equal(0, Libcore.os.getpwnam("root").pw_uid);
        Check.equal("root", Libcore.os.getpwuid(0).pw_name);
        Check.equal("1234567", Libcore.os.getpwuid(1234567).pw_name);
        fails(ENOENT, () -> Libcore.os.getpwnam("no such user"));
    }

    static void localSockets() throws Exception {
        FileDescriptor server = Os.socket(AF_UNIX, SOCK_STREAM, 0), client = Os.socket(AF_UNIX, SOCK_STREAM, 0);
        UnixSocketAddress name = UnixSocketAddress.createFileSystem("server"), peer = UnixSocketAddress.createUnnamed();
        Os.bind(server, name);
        Os.listen(server, 1);
        Os.bind(client, UnixSocketAddress.createFileSystem("client"));
        Os.connect(client, name);
        FileDescriptor accepted = Libcore.os.accept(server, peer);
        Check.equal(Os.getsockname(client), peer);
        Check.equal(name, Os.getpeername(client));
        Check.equal(Os.getpid(), Os.getsockoptUcred(accepted, SOL_SOCKET, SO_PEERCRED).pid);
        Check.that(accepted.isSocket$() && !Os.open(".", O_RDONLY, 0).isSocket$());
        Os.setsockoptTimeval(client, SOL_SOCKET, SO_RCVTIMEO, StructTimeval.fromMillis(1500));
        Check.equal(1500, Os.getsockoptTimeval(client, SOL_SOCKET, SO_RCVTIMEO).toMillis());
    }

    /** An IPv4 socket is given IPv4 addresses, though libcore's own sockets take them mapped. */
    static void internetSockets() throws Exception {
        InetAddress loopback = Os.inet_pton(AF_INET, "127.0.0.1");
        Check.equal(null, Os.inet_pton(AF_INET6, "127.0.0.1"));
        FileDescriptor socket = Os.socket(AF_INET, SOCK_DGRAM, 0);
        Os.bind(socket, loopback, 0);
        InetSocketAddress own = (InetSocketAddress) Os.getsockname(socket), sender = new InetSocketAddress(0);
        Os.sendto(socket, new byte[] {7}, 0, 1, 0, own);
        Check.equal(1, Os.recvfrom(socket, ByteBuffer.allocate(9), 0, sender));
        Check.equal(own, sender);
        Check.equal(loopback, Os.ioctlInetAddress(socket, SIOCGIFADDR, "lo"));
        Check.equal("lo", Os.if_indextoname(Os.if_nametoindex("lo")));
    }
}
