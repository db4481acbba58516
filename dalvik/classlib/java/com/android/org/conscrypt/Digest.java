package com.android.org.conscrypt;

import java.security.MessageDigestSpi;

/** A message digest. Its state is an array, so that it can be cloned and needs no freeing. */
final class Digest extends MessageDigestSpi implements Cloneable {
    /** The natives know each algorithm by its place here. */
    static final String[] NAMES = {"MD5", "SHA-1", "SHA-224", "SHA-256", "SHA-384", "SHA-512"};

    private static final int[] RESULT_BYTES = {16, 20, 28, 32, 48, 64};

    private final int algorithm;
    private byte[] state;

    Digest(int algorithm) {
        this(algorithm, start(algorithm));
    }

    private Digest(int algorithm, byte[] state) {
        this.algorithm = algorithm;
        this.state = state;
    }

    int blockBytes() {
        return engineGetDigestLength() > 32 ? 128 : 64;
    }

    @Override
    protected int engineGetDigestLength() {
        return RESULT_BYTES[algorithm];
    }

    @Override
    protected void engineUpdate(byte input) {
        engineUpdate(new byte[] {input}, 0, 1);
    }

    @Override
    protected void engineUpdate(byte[] input, int offset, int length) {
        update(algorithm, state, input, offset, length);
    }

    @Override
    protected byte[] engineDigest() {
        byte[] result = finish(algorithm, state);
        engineReset();
        return result;
    }

    @Override
    protected void engineReset() {
        state = start(algorithm);
    }

    @Override
    public Digest clone() {
        return new Digest(algorithm, state.clone());
    }

    private static native byte[] start(int algorithm);

    private static native void update(int algorithm, byte[] state, byte[] input, int offset, int length);

    private static native byte[] finish(int algorithm, byte[] state);
}
