import java.util.Random;
import java.util.function.DoubleBinaryOperator;
import java.util.function.DoubleUnaryOperator;

/** StrictMath gives fdlibm's bits, and floating-point numbers survive being printed. */
public class StrictMaths {
    static final int ROUNDS = Integer.getInteger("rounds", 2000);
    static final Random RANDOM = new Random(1);
    static final double[] EDGES = {
            0, -0.0, 1, -1, 2, 0.5, -3, 22, 710.4, 711, -745, 1e22, 1e300, Math.PI, Math.PI / 2, Double.NaN,
            Double.MIN_VALUE, Double.MIN_NORMAL, Double.MAX_VALUE, Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY,
            // No double is nearer to a multiple of a quarter turn.
            0x1.6ac5b262ca1ffp849,
    };

    static double argument() {
        switch (RANDOM.nextInt(6)) {
            case 0: return Double.longBitsToDouble(RANDOM.nextLong());
            case 1: return 1 + Math.scalb(RANDOM.nextDouble() - 0.5, -RANDOM.nextInt(50));
            case 2: return Math.scalb(RANDOM.nextDouble() - 0.5, RANDOM.nextInt(100) - 60);
            case 3: return (RANDOM.nextLong() >> RANDOM.nextInt(64)) * (Math.PI / 4);
            case 4: return EDGES[RANDOM.nextInt(EDGES.length)];
            default: return RANDOM.nextDouble() * 8 - 4;
        }
    }

    public static void main(String[] arguments) {
        DoubleUnaryOperator[] unary = {
            StrictMath::sin, StrictMath::cos, StrictMath::tan, StrictMath::asin, StrictMath::acos, StrictMath::atan,
            StrictMath::exp, StrictMath::expm1, StrictMath::log, StrictMath::log10, StrictMath::log1p, StrictMath::sqrt,
            StrictMath::cbrt, StrictMath::sinh, StrictMath::cosh, StrictMath::tanh, Math::floor, Math::ceil, Math::rint,
        };
        DoubleBinaryOperator[] binary = {
                StrictMath::atan2, StrictMath::pow, StrictMath::hypot, StrictMath::IEEEremainder};
        for (int round = 0; round < ROUNDS; round++) {
            double x = argument(), y = argument();
            for (int i = 0; i < unary.length + binary.length; i++) {
                double result =
                        i < unary.length ? unary[i].applyAsDouble(x) : binary[i - unary.length].applyAsDouble(x, y);
                Transcript.note(i, x, y, Double.doubleToLongBits(result));
            }
            Check.equal(x, Double.parseDouble(Double.toString(x)));
            Check.equal(x, Double.parseDouble(Double.toHexString(x)));
            Check.equal((float) y, Float.parseFloat(Float.toString((float) y)));
        }
        Transcript.check("the functions' results", 8223125757963851271L);
        Check.equal(Double.NaN, Math.pow(1, Double.POSITIVE_INFINITY));
        Check.equal("1.0E-5 0.1 4.9E-324", 1e-5 + " " + Float.parseFloat(" .1f") + " " + Double.parseDouble("3e-324"));
        Check.fails(NumberFormatException.class, () -> Double.parseDouble("1e"));
        Check.done();
    }
}
