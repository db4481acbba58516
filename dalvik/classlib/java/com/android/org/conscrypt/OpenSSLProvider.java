package com.android.org.conscrypt;

import java.security.Provider;
import java.util.Arrays;

/**
 * Digests, their HMACs, and random numbers. It has the names of Android's first provider, because libcore and programs
 * ask for it by them, but nothing of OpenSSL or Conscrypt is here.
 */
public final class OpenSSLProvider extends Provider {
    private static final long serialVersionUID = 1L;

    /** The object identifier of each of {@link Digest#NAMES}. */
    private static final String[] IDENTIFIERS = {
        "1.2.840.113549.2.5", "1.3.14.3.2.26", "2.16.840.1.101.3.4.2.4",
        "2.16.840.1.101.3.4.2.1", "2.16.840.1.101.3.4.2.2", "2.16.840.1.101.3.4.2.3",
    };

    public OpenSSLProvider() {
        super("AndroidOpenSSL", 1.0, "Quoll's digests, HMACs and random numbers");
        putService(new Engine(this, "SecureRandom", -1, "KernelRandom", "SHA1PRNG"));
        for (int digest = 0; digest < Digest.NAMES.length; digest++) {
            String name = Digest.NAMES[digest], plain = name.replace("-", "");
            String[] aliases = plain.equals("SHA1")
                    ? new String[] {IDENTIFIERS[digest], plain, "SHA"} : new String[] {IDENTIFIERS[digest], plain};
            putService(new Engine(this, "MessageDigest", digest, "Digest", name, aliases));
            putService(new Engine(this, "Mac", digest, "Hmac", "Hmac" + plain, "HMAC-" + plain, "HMAC/" + plain));
        }
    }

    /** Makes its instances without reflection. */
    private static final class Engine extends Service {
        private final int digest;

        Engine(Provider provider, String type, int digest, String className, String algorithm, String... aliases) {
            super(provider, type, algorithm, "com.android.org.conscrypt." + className, Arrays.asList(aliases), null);
            this.digest = digest;
        }

        @Override
        public Object newInstance(Object parameter) {
            return digest < 0 ? new KernelRandom() : getType().equals("Mac") ? new Hmac(digest) : new Digest(digest);
        }
    }
}
