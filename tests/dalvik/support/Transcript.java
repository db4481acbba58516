import java.util.Arrays;

/**
 * A checksum of many results, to be compared with the one that HotSpot 17 gives for the same program.
 *
 * <p>With {@code -Dtranscript=print} it prints the results and checks nothing. That is how to get HotSpot's checksum,
 * and how to find the line that differs.
 */
public final class Transcript {
    /** Code whose result is noted, or else the class of its exception. */
    public interface Attempt {
        Object get() throws Exception;
    }

    private static final boolean PRINTS = "print".equals(System.getProperty("transcript"));
    private static long checksum;

    private Transcript() {}

    public static Object attempt(Attempt attempt) {
        try {
            return attempt.get();
        } catch (Exception e) {
            return e.getClass().getSimpleName();
        }
    }

    public static void note(Object... values) {
        checksum = checksum * 1_000_003 + Arrays.deepHashCode(values);
        if (PRINTS) {
            StringBuilder line = new StringBuilder();
            Arrays.deepToString(values).chars().forEach(
                    c -> line.append(c < 32 || c > 126 ? "\\" + Integer.toHexString(c) + ";" : (char) c));
            System.out.println(line);
        }
    }

    /** Checks what has been noted since the last check. Only strings, boxes and arrays have portable hash codes. */
    public static void check(String what, long expected) {
        if (PRINTS) {
            System.out.println("checksum of " + what + ": " + checksum);
        } else {
            Check.that(checksum == expected, what + " differ from HotSpot's");
        }
        checksum = 0;
    }
}
