package libcore.io;

/** Functions of the C library, with addresses for their pointers. See {@link Syscall} for how to make those. */
public final class CLibrary {
    private CLibrary() {}

    /** What this thread's last call here left in {@code errno}, which is 0 before each. */
    static native int errno();

    static native long environ();

    static native long getenv(long name);

    static native int setenv(long name, long value, int overwrites);

    static native int unsetenv(long name);

    public static native long strerror(int error);

    static native long strsignal(int signal);

    static native long sysconf(int name);

    static native long gai_strerror(int error);

    static native int getaddrinfo(long host, long service, long hints, long list);

    static native void freeaddrinfo(long list);

    static native int getnameinfo(
            long address, int bytes, long host, long room, long service, long serviceRoom, int flags);

    static native int inet_pton(int family, long text, long address);

    static native int getifaddrs(long list);

    static native void freeifaddrs(long list);

    static native int if_nametoindex(long name);

    static native long if_indextoname(int index, long name);

    /** The addresses of the environment's {@code NAME=value} strings. */
    public static long[] variables() {
        long list = environ();
        int count = 0;
        while (list != 0 && Syscall.longAt(list + count * Long.BYTES) != 0) {
            count++;
        }
        long[] variables = new long[count];
        Memory.peekLongArray(list, variables, 0, count, false);
        return variables;
    }
}
