package com.android.org.conscrypt;

import java.security.InvalidAlgorithmParameterException;
import java.security.InvalidKeyException;
import java.security.Key;
import java.security.spec.AlgorithmParameterSpec;
import java.util.Arrays;
import javax.crypto.MacSpi;
import javax.crypto.SecretKey;

/** HMAC, as in RFC 2104. */
final class Hmac extends MacSpi implements Cloneable {
    private static final int INNER_PAD = 0x36, OUTER_PAD = 0x5c;

    private final int algorithm;

    /** The two digests once they have taken the key. They are only ever cloned. */
    private Digest inner, outer;

    private Digest running;

    Hmac(int algorithm) {
        this.algorithm = algorithm;
        inner = outer = new Digest(algorithm);
        engineReset();
    }

    @Override
    protected void engineInit(Key key, AlgorithmParameterSpec parameters)
            throws InvalidKeyException, InvalidAlgorithmParameterException {
        if (parameters != null) {
            throw new InvalidAlgorithmParameterException("HMAC takes no parameters");
        }
        byte[] secret = key instanceof SecretKey ? key.getEncoded() : null;
        if (secret == null) {
            throw new InvalidKeyException("HMAC needs a secret key that can be encoded");
        }
        Digest digest = new Digest(algorithm);
        if (secret.length > digest.blockBytes()) {
            digest.engineUpdate(secret, 0, secret.length);
            secret = digest.engineDigest();
        }
        inner = keyed(secret, INNER_PAD);
        outer = keyed(secret, OUTER_PAD);
        engineReset();
    }

    private Digest keyed(byte[] secret, int pad) {
        Digest digest = new Digest(algorithm);
        byte[] block = Arrays.copyOf(secret, digest.blockBytes());
        for (int i = 0; i < block.length; i++) {
            block[i] ^= (byte) pad;
        }
        digest.engineUpdate(block, 0, block.length);
        return digest;
    }

    @Override
    protected int engineGetMacLength() {
        return running.engineGetDigestLength();
    }

    @Override
    protected void engineUpdate(byte input) {
        running.engineUpdate(input);
    }

    @Override
    protected void engineUpdate(byte[] input, int offset, int length) {
        running.engineUpdate(input, offset, length);
    }

    @Override
    protected byte[] engineDoFinal() {
        byte[] first = running.engineDigest();
        engineReset();
        Digest second = outer.clone();
        second.engineUpdate(first, 0, first.length);
        return second.engineDigest();
    }

    @Override
    protected void engineReset() {
        running = inner.clone();
    }

    @Override
    public Object clone() throws CloneNotSupportedException {
        Hmac copy = (Hmac) super.clone();
        copy.running = running.clone();
        return copy;
    }
}
