import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.MathContext;
import java.math.RoundingMode;
import java.util.Random;

/** Every operation on big numbers gives what HotSpot's does, on lengths and values where carries go wrong. */
public class BigNumbers {
    static final int ROUNDS = Integer.getInteger("rounds", 300);
    static final Random RANDOM = new Random(1);

    static BigInteger number() {
        byte[] bytes = new byte[1 + RANDOM.nextInt(1 << RANDOM.nextInt(8))];
        RANDOM.nextBytes(bytes);
        BigInteger power = BigInteger.ONE.shiftLeft(32 * RANDOM.nextInt(4) + RANDOM.nextInt(3) - 1);
        BigInteger number =
                RANDOM.nextBoolean() ? new BigInteger(bytes) : power.add(BigInteger.valueOf(RANDOM.nextInt(3) - 1));
        return RANDOM.nextBoolean() ? number : number.negate();
    }

    static void note(String what, Transcript.Attempt... attempts) {
        for (int i = 0; i < attempts.length; i++) {
            Transcript.note(what, i, Transcript.attempt(attempts[i]).toString());
        }
    }

    public static void main(String[] arguments) {
        for (int round = 0; round < ROUNDS; round++) {
            BigInteger a = number(), b = number(), m = number().abs();
            int n = RANDOM.nextInt(140), radix = 2 + RANDOM.nextInt(35);
            note(a + " " + b + " " + m + " " + n,
                    () -> a.add(b), () -> a.subtract(b), () -> a.multiply(b), () -> a.divide(b), () -> a.remainder(b),
                    () -> a.mod(m), () -> a.gcd(b), () -> a.pow(n % 5), () -> a.modPow(b, m), () -> a.modInverse(m),
                    () -> a.shiftLeft(n), () -> a.shiftRight(n), () -> a.and(b), () -> a.or(b), () -> a.xor(b),
                    () -> a.andNot(b), a::not, () -> a.flipBit(n), () -> a.setBit(n), () -> a.clearBit(n),
                    () -> a.testBit(n), a::bitLength, a::bitCount, a::intValue, a::longValue,
                    () -> Double.toHexString(a.doubleValue()), () -> Float.toHexString(a.floatValue()),
                    () -> a.compareTo(b), () -> a.toString(radix), () -> a.isProbablePrime(50));
            Check.equal(a, new BigInteger(a.toByteArray()));
            Check.equal(a, new BigInteger(a.toString(radix), radix));
            Check.equal(a, new BigInteger(a.toString(16), 16));
            BigDecimal x = new BigDecimal(a, n % 20), y = new BigDecimal(b, radix - 10);
            note(x + " " + y,
                    () -> x.add(y), () -> x.subtract(y), () -> x.multiply(y), () -> x.divide(y, MathContext.DECIMAL128),
                    () -> x.divide(y, 5, RoundingMode.HALF_UP), () -> x.setScale(3, RoundingMode.HALF_EVEN),
                    () -> x.compareTo(y), x::precision, x::stripTrailingZeros, x::toBigInteger, x::toPlainString,
                    () -> Double.toHexString(x.doubleValue()), () -> new BigDecimal(n / 7.0));
        }
        Transcript.check("the results", -4170288222132255103L);

        Check.equal(new BigInteger("18446744073709551629"), BigInteger.ONE.shiftLeft(64).nextProbablePrime());
        BigInteger prime = BigInteger.probablePrime(96, RANDOM);
        Check.equal(96, prime.bitLength());
        Check.equal(BigInteger.TEN, BigInteger.TEN.modPow(prime, prime));
        Check.equal(BigInteger.valueOf(12), new BigInteger("+\u0661\u0662"));
        for (String text : new String[] {"", "-", "+-1", "1_0", "1a", " 1"}) {
            Check.fails(NumberFormatException.class, () -> new BigInteger(text));
        }
        Check.fails(ArithmeticException.class, () -> BigInteger.TEN.pow(Integer.MAX_VALUE));
        Check.done();
    }
}
