package java.math;

import java.security.SecureRandom;

/**
 * Replaces libcore's class, whose number lives in BoringSSL's memory. This one is in the heap and needs no freeing.
 *
 * <p>The natives work on magnitudes: arrays of 32-bit words, lowest first, whose last word is not 0. A magnitude is
 * never changed, so numbers share them.
 */
final class BigInt {
    private static final int[] ZERO = {};

    private int sign;
    private int[] words = ZERO;

    BigInt() {}

    private BigInt(int sign, int[] words) {
        set(sign, words);
    }

    private void set(int sign, int[] words) {
        this.sign = words.length == 0 ? 0 : sign;
        this.words = words;
    }

    private static BigInt unsigned(int word) {
        return new BigInt(1, word == 0 ? ZERO : new int[] {word});
    }

    /** {@link BigInteger} asks whether there is a number here at all. */
    boolean hasNativeBignum() {
        return true;
    }

    void putCopy(BigInt other) {
        set(other.sign, other.words);
    }

    BigInt copy() {
        return new BigInt(sign, words);
    }

    void putLongInt(long value) {
        putULongInt(Math.abs(value), value < 0);
    }

    void putULongInt(long value, boolean negative) {
        int low = (int) value, high = (int) (value >>> 32);
        set(negative ? -1 : 1, high != 0 ? new int[] {low, high} : low != 0 ? new int[] {low} : ZERO);
    }

    void putDecString(String text) {
        putString(text, 10);
    }

    void putHexString(String text) {
        putString(text, 16);
    }

    private void putString(String text, int radix) {
        boolean negative = text.startsWith("-");
        int[] parsed = parse(negative || text.startsWith("+") ? text.substring(1) : text, radix);
        if (parsed == null) {
            throw new NumberFormatException("Invalid BigInteger: " + text);
        }
        set(negative ? -1 : 1, parsed);
    }

    void putBigEndian(byte[] bytes, boolean negative) {
        set(negative ? -1 : 1, fromBytes(bytes, false));
    }

    void putBigEndianTwosComplement(byte[] bytes) {
        set(bytes[0] < 0 ? -1 : 1, fromBytes(bytes, true));
    }

    void putLittleEndianInts(int[] ints, boolean negative) {
        // Adding nothing makes a copy without the zeros at its top.
        set(negative ? -1 : 1, add(ints, ZERO));
    }

    long longInt() {
        long low = words.length > 0 ? words[0] & 0xffffffffL : 0, high = words.length > 1 ? words[1] : 0;
        return sign * (high << 32 | low);
    }

    String decString() {
        return toDecimal(words, sign < 0);
    }

    @Override
    public String toString() {
        return decString();
    }

    byte[] bigEndianMagnitude() {
        byte[] bytes = new byte[(magnitudeBits() + 7) >>> 3];
        for (int i = 0; i < bytes.length; i++) {
            bytes[bytes.length - 1 - i] = (byte) (words[i / 4] >>> 8 * (i % 4));
        }
        return bytes;
    }

    int[] littleEndianIntsMagnitude() {
        return words.clone();
    }

    int sign() {
        return sign;
    }

    void setSign(int sign) {
        if (sign != 0) {
            set(Integer.signum(sign), words);
        }
    }

    private int magnitudeBits() {
        return sign == 0 ? 0 : 32 * words.length - Integer.numberOfLeadingZeros(words[words.length - 1]);
    }

    /** In two's complement, where a negated power of two needs one bit less than its magnitude. */
    int bitLength() {
        boolean shorter = sign < 0 && Integer.bitCount(words[words.length - 1]) == 1;
        for (int i = 0; shorter && i < words.length - 1; i++) {
            shorter = words[i] == 0;
        }
        return magnitudeBits() - (shorter ? 1 : 0);
    }

    boolean twosCompFitsIntoBytes(int count) {
        return bitLength() <= 8 * count;
    }

    boolean isBitSet(int bit) {
        return bit / 32 < words.length && (words[bit / 32] >>> bit & 1) != 0;
    }

    static int cmp(BigInt a, BigInt b) {
        return a.sign != b.sign ? Integer.signum(a.sign - b.sign) : a.sign * compare(a.words, b.words);
    }

    private static int compare(int[] a, int[] b) {
        if (a.length != b.length) {
            return a.length < b.length ? -1 : 1;
        }
        for (int i = a.length - 1; i >= 0; i--) {
            if (a[i] != b[i]) {
                return Integer.compareUnsigned(a[i], b[i]);
            }
        }
        return 0;
    }

    private static BigInt sum(BigInt a, int sign, int[] words) {
        if (a.sign == sign) {
            return new BigInt(sign, add(a.words, words));
        }
        return compare(a.words, words) > 0
                ? new BigInt(a.sign, subtract(a.words, words)) : new BigInt(sign, subtract(words, a.words));
    }

    static BigInt addition(BigInt a, BigInt b) {
        return sum(a, b.sign, b.words);
    }

    static BigInt subtraction(BigInt a, BigInt b) {
        return sum(a, -b.sign, b.words);
    }

    void add(BigInt other) {
        putCopy(addition(this, other));
    }

    void addPositiveInt(int word) {
        add(unsigned(word));
    }

    static BigInt shift(BigInt a, int left) {
        return new BigInt(a.sign, shift(a.words, left));
    }

    void shift(int left) {
        putCopy(shift(this, left));
    }

    static BigInt product(BigInt a, BigInt b) {
        return new BigInt(a.sign * b.sign, multiply(a.words, b.words));
    }

    void multiplyByPositiveInt(int word) {
        putCopy(product(this, unsigned(word)));
    }

    static BigInt exp(BigInt a, int exponent) {
        return new BigInt(exponent % 2 == 0 ? 1 : a.sign, power(a.words, exponent));
    }

    /** Either result may be null, if it is not wanted. */
    static void division(BigInt dividend, BigInt divisor, BigInt quotient, BigInt remainder) {
        if (divisor.sign == 0) {
            throw new ArithmeticException("BigInteger divide by zero");
        }
        int[][] results = new int[2][];
        divide(dividend.words, divisor.words, results);
        if (quotient != null) {
            quotient.set(dividend.sign * divisor.sign, results[0]);
        }
        if (remainder != null) {
            remainder.set(dividend.sign, results[1]);
        }
    }

    static BigInt modulus(BigInt a, BigInt modulus) {
        BigInt remainder = new BigInt();
        division(a, modulus, null, remainder);
        return remainder.sign < 0 ? addition(remainder, modulus) : remainder;
    }

    static int remainderByPositiveInt(BigInt a, int word) {
        return (int) modulus(new BigInt(1, a.words), unsigned(word)).longInt();
    }

    static BigInt gcd(BigInt a, BigInt b) {
        return new BigInt(1, gcd(a.words, b.words));
    }

    /** The exponent's sign is ignored, as the caller has inverted the base for it. */
    static BigInt modExp(BigInt a, BigInt exponent, BigInt modulus) {
        return new BigInt(1, modPower(modulus(a, modulus).words, exponent.words, modulus.words));
    }

    static BigInt modInverse(BigInt a, BigInt modulus) {
        int[] inverse = modInverse(modulus(a, modulus).words, modulus.words);
        if (inverse == null) {
            throw new ArithmeticException("BigInteger not invertible.");
        }
        return new BigInt(1, inverse);
    }

    /** The caller tries again if the prime is longer than it asked. */
    static BigInt generatePrimeDefault(int bits) {
        SecureRandom random = new SecureRandom();
        return new BigInteger(bits, random).setBit(bits - 1).nextProbablePrime().getBigInt();
    }

    boolean isPrime(int certainty) {
        return isProbablePrime(words, certainty);
    }

    /** Null if the text is empty, or has something that is not a digit. */
    private static native int[] parse(String digits, int radix);

    private static native String toDecimal(int[] a, boolean negative);

    private static native int[] fromBytes(byte[] bigEndian, boolean signed);

    private static native int[] add(int[] a, int[] b);

    private static native int[] subtract(int[] greater, int[] lesser);

    private static native int[] shift(int[] a, int left);

    private static native int[] multiply(int[] a, int[] b);

    private static native int[] power(int[] a, int exponent);

    private static native void divide(int[] a, int[] b, int[][] quotientAndRemainder);

    private static native int[] gcd(int[] a, int[] b);

    private static native int[] modPower(int[] a, int[] exponent, int[] modulus);

    private static native int[] modInverse(int[] a, int[] modulus);

    private static native boolean isProbablePrime(int[] a, int certainty);
}
