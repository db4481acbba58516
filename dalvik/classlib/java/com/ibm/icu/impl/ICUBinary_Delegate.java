package com.ibm.icu.impl;

import android.system.ErrnoException;
import android.system.Os;
import android.system.OsConstants;
import com.ibm.icu.util.ICUUncheckedIOException;
import java.io.File;
import java.io.FileDescriptor;
import java.nio.ByteBuffer;
import java.nio.DirectByteBuffer;

/** ICU's data stays mapped for good, so it needs neither a channel nor a cleaner, which take long to load. */
final class ICUBinary_Delegate {
    private ICUBinary_Delegate() {}

    static ByteBuffer mapFile(File file) {
        try {
            FileDescriptor descriptor = Os.open(file.getPath(), OsConstants.O_RDONLY | OsConstants.O_CLOEXEC, 0);
            try {
                int size = Math.toIntExact(Os.fstat(descriptor).st_size);
                long address = Os.mmap(0, size, OsConstants.PROT_READ, OsConstants.MAP_SHARED, descriptor, 0);
                return new DirectByteBuffer(size, address, null, null, true);
            } finally {
                Os.close(descriptor);
            }
        } catch (ErrnoException e) {
            throw new ICUUncheckedIOException("Cannot map " + file, e);
        }
    }
}
