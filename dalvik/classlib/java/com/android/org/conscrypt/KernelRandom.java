package com.android.org.conscrypt;

import java.security.SecureRandomSpi;

/** Random bytes from {@code getrandom}. */
final class KernelRandom extends SecureRandomSpi {
    private static final long serialVersionUID = 1L;

    /** As on Android, a seed is ignored. It may only add to the randomness, and the kernel has enough. */
    @Override
    protected void engineSetSeed(byte[] seed) {
        if (seed == null) {
            throw new NullPointerException("seed == null");
        }
    }

    @Override
    protected void engineNextBytes(byte[] bytes) {
        fill(bytes);
    }

    @Override
    protected byte[] engineGenerateSeed(int count) {
        byte[] seed = new byte[count];
        fill(seed);
        return seed;
    }

    private static native void fill(byte[] bytes);
}
