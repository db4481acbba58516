import java.util.Arrays;
import java.util.Objects;

/** The checks of the test programs. One that fails throws, and the stack trace gives its line. */
public final class Check {
    /** Code that is expected to throw. */
    public interface Action {
        void run() throws Throwable;
    }

    private Check() {}

    public static void that(boolean condition) {
        that(condition, "the condition is false");
    }

    public static void that(boolean condition, String what) {
        if (!condition) {
            throw new AssertionError(what);
        }
    }

    public static void equal(long expected, long actual) {
        if (expected != actual) {
            throw new AssertionError("expected " + expected + ", but got " + actual);
        }
    }

    /** NaN equals itself, and the two zeros differ. */
    public static void equal(double expected, double actual) {
        if (Double.doubleToLongBits(expected) != Double.doubleToLongBits(actual)) {
            throw new AssertionError("expected " + expected + ", but got " + actual);
        }
    }

    public static void equal(boolean expected, boolean actual) {
        if (expected != actual) {
            throw new AssertionError("expected " + expected + ", but got " + actual);
        }
    }

    /** Arrays are compared by their contents. */
    public static void equal(Object expected, Object actual) {
        if (!Objects.deepEquals(expected, actual)) {
            throw new AssertionError("expected " + show(expected) + ", but got " + show(actual));
        }
    }

    /** Returns what the action throws, which must be of that class or of a subclass. */
    public static <T extends Throwable> T fails(Class<T> expected, Action action) {
        try {
            action.run();
        } catch (Throwable thrown) {
            if (expected.isInstance(thrown)) {
                return expected.cast(thrown);
            }
            throw new AssertionError("expected " + expected.getName() + ", but got " + thrown, thrown);
        }
        throw new AssertionError("expected " + expected.getName() + ", but nothing was thrown");
    }

    /** Every program ends with this, so that one that stops early does not pass. */
    public static void done() {
        System.out.println("ok");
    }

    private static String show(Object value) {
        return Arrays.deepToString(new Object[] {value});
    }
}
