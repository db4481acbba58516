package libcore.io;

import static android.system.OsConstants.S_IFMT;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import android.system.ErrnoException;
import android.system.StructStat;
import android.system.StructStatVfs;
import android.system.StructTimespec;

/** What the kernel says of a file. The first fields of {@code struct stat} lie differently on each processor. */
public final class Stat {
    private static final int SIZE_OFFSET = 48;
    private static final int BLOCK_SIZE_OFFSET = 56;
    private static final int BLOCKS_OFFSET = 64;
    private static final int ACCESSED_OFFSET = 72;
    private static final int MODIFIED_OFFSET = 88;
    private static final int CHANGED_OFFSET = 104;
    /** The kernel sets it in {@code f_flags} to say that they are there. */
    private static final int FLAGS_ARE_VALID = 0x20;

    private final long[] memory = new long[STAT_BYTES / Long.BYTES];
    /** Negative if the call failed. */
    public final long result;

    public Stat(int fd) {
        result = call(SYS_fstat, fd, address(memory));
    }

    public Stat(int directory, long path, int flags) {
        result = call(SYS_newfstatat, directory, path, address(memory), flags);
    }

    public Stat(String path) {
        this(AT_FDCWD, cString(path), 0);
    }

    private long longField(int offset) {
        return memory[offset / Long.BYTES];
    }

    private int intField(int offset) {
        return (int) (longField(offset) >> offset % Long.BYTES * Byte.SIZE);
    }

    private StructTimespec time(int offset) {
        return new StructTimespec(longField(offset), longField(offset + Long.BYTES));
    }

    public int mode() {
        return intField(STAT_MODE_OFFSET);
    }

    /** One of the {@code S_IF} constants, or 0 if the call failed. */
    public int type() {
        return mode() & S_IFMT;
    }

    public long size() {
        return longField(SIZE_OFFSET);
    }

    public long modifiedMillis() {
        return longField(MODIFIED_OFFSET) * 1000 + longField(MODIFIED_OFFSET + Long.BYTES) / 1_000_000;
    }

    public StructStat toStruct() {
        return new StructStat(longField(0), longField(8), mode(), intField(STAT_NLINK_OFFSET) & 0xffffffffL,
                intField(STAT_UID_OFFSET), intField(STAT_UID_OFFSET + Integer.BYTES), longField(STAT_RDEV_OFFSET),
                size(), time(ACCESSED_OFFSET), time(MODIFIED_OFFSET), time(CHANGED_OFFSET),
                intField(BLOCK_SIZE_OFFSET), longField(BLOCKS_OFFSET));
    }

    StructStat checked(String function) throws ErrnoException {
        check(function, result);
        return toStruct();
    }

    /** Calls {@code statfs} or {@code fstatfs}. */
    public static StructStatVfs fileSystem(String function, int number, long file) throws ErrnoException {
        long[] words = new long[15];
        check(function, call(number, file, address(words)));
        long blockBytes = words[1], freeFiles = words[6], fragmentBytes = words[9] == 0 ? blockBytes : words[9];
        return new StructStatVfs(blockBytes, fragmentBytes, words[2], words[3], words[4], words[5], freeFiles,
                freeFiles, words[7], words[10] & ~FLAGS_ARE_VALID, words[8]);
    }
}
