package java.math;

/** The methods of libcore's class that lose a carry on numbers at or just below a power of two. */
final class BigInteger_Delegate {
    /** The most bits that a positive long holds. */
    private static final int KEPT_BITS = 63;

    private BigInteger_Delegate() {}

    static BigInteger xor(BigInteger a, BigInteger b) {
        // A sum counts twice the bits that both have.
        return a.add(b).subtract(a.and(b).shiftLeft(1));
    }

    static BigInteger flipBit(BigInteger a, int bit) {
        return a.testBit(bit) ? clearBit(a, bit) : setBit(a, bit);
    }

    static BigInteger setBit(BigInteger a, int bit) {
        return a.testBit(bit) ? a : a.add(BigInteger.ONE.shiftLeft(bit));
    }

    static BigInteger clearBit(BigInteger a, int bit) {
        return a.testBit(bit) ? a.subtract(BigInteger.ONE.shiftLeft(bit)) : a;
    }

    static double doubleValue(BigInteger a) {
        int dropped = droppedBits(a);
        return Math.scalb((double) top(a, dropped), dropped);
    }

    static float floatValue(BigInteger a) {
        int dropped = droppedBits(a);
        return Math.scalb((float) top(a, dropped), dropped);
    }

    private static int droppedBits(BigInteger a) {
        return Math.max(a.abs().bitLength() - KEPT_BITS, 0);
    }

    /** Its last bit is set if any dropped bit is, so that it rounds as the whole number does. */
    private static long top(BigInteger a, int dropped) {
        boolean inexact = dropped > 0 && a.getLowestSetBit() < dropped;
        return a.signum() * (a.abs().shiftRight(dropped).longValue() | (inexact ? 1 : 0));
    }
}
