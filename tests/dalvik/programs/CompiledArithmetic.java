/** Arithmetic and intrinsics give the same results before and after they are compiled. */
public class CompiledArithmetic {
    private static final long[] LONGS = {
        0, 1, -1, 2, 31, 32, 63, 64, -7, 0x80, 0xffff, 4095, 4096, 0xd4000001L, Integer.MIN_VALUE, Integer.MAX_VALUE,
        Long.MIN_VALUE, Long.MAX_VALUE, 0x123456789abcdefL,
    };
    private static final double[] DOUBLES = {
        0.0, -0.0, 0.5, -2.5, 3e9, -1e19, Double.NaN, Double.MIN_VALUE, Double.POSITIVE_INFINITY,
    };

    private static long[] integers(int a, int b, long x, long y) {
        return new long[] {
            a * 9, a * -1, a / 8, a % 8, (a & 255) / 8, a / (b | 1), a % (b | 1), a << b, a >> b, a >>> b,
            a << 5 | a >>> 27, a >> 20 & 0xfff, a >> 21 & 0xfff, a - (b << 3), a * b + 7, 7 - a * b, a ^ 0xd4000001,
            (byte) a, (char) (a >> 8), (short) (a & 0xffff), (a & 4) != 0 ? b : 3, a + 0x1000 + 0x7ffff000,
            x + a, x - b, x * y + a, x / (y | 1), x % (y | 1), x << a, x >>> (b & 31), x >> 40 & 0xff, (int) (x + y),
            x < y ? 1 : 0, Math.abs(a), Math.abs(x), Math.min(a, 5), Math.max(x, y), Integer.compare(a, b),
            Long.compare(x, y), Integer.bitCount(a), Long.bitCount(x), Integer.numberOfLeadingZeros(a),
            Long.numberOfTrailingZeros(x), Integer.reverse(a), Long.reverseBytes(x), Integer.rotateLeft(a, b),
            Long.rotateLeft(x, a), Long.rotateRight(x, 7),
        };
    }

    private static double[] floats(double x, double y, long n) {
        float f = (float) x;
        return new double[] {
            x + y, x / 4, x / 3, x % y, f % (float) y, -x, f * f, (int) x, (long) f, (float) n, (double) (int) n,
            x < y ? 1 : 2, x <= y ? 1 : 2, x > y ? 1 : 2, x >= y ? 1 : 2, x == y ? 1 : 2, x != 0 ? 1 : 2,
            !(f < 1) ? x : y, Math.min(x, y), Math.max(f, (float) y), Math.abs(x), Math.sqrt(x), Math.floor(x),
            Math.ceil(x), Math.rint(x), Float.floatToIntBits(f), Double.longBitsToDouble(n >>> 2),
        };
    }

    private static boolean areEqual(float a, float b) {
        return a == b;
    }

    public static void main(String[] arguments) {
        long[][] integers = new long[LONGS.length * LONGS.length][];
        double[][] floats = new double[integers.length][];
        for (int round = 0; round < 20; round++) {
            for (int i = 0; i < integers.length; i++) {
                long x = LONGS[i % LONGS.length];
                long y = LONGS[i / LONGS.length];
                long[] someIntegers = integers((int) x, (int) y, x, y);
                double[] someFloats = floats(DOUBLES[i % 9], DOUBLES[i / 9 % 9], x);
                if (round == 0) {
                    integers[i] = someIntegers;
                    floats[i] = someFloats;
                }
                Check.equal(integers[i], someIntegers);
                Check.equal(floats[i], someFloats);
                Check.that(areEqual(-0f, 0f) && !areEqual(Float.NaN, Float.NaN));
            }
        }
        Check.done();
    }
}
