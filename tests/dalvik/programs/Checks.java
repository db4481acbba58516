/** The checks that the other programs rely on fail when they should. */
public class Checks {
    public static void main(String[] arguments) {
        int failures = 0;
        for (int which = 0; which < 7; which++) {
            try {
                failOne(which);
            } catch (AssertionError expected) {
                failures++;
            }
        }
        if (failures != 7) {
            System.exit(1);
        }
        Check.equal(Double.NaN, Double.NaN);
        Check.equal(new int[][] {{1}, {2}}, new int[][] {{1}, {2}});
        Check.done();
    }

    private static void failOne(int which) {
        switch (which) {
            case 0: Check.that(false); break;
            case 1: Check.equal(1, 1L << 32 | 1); break;
            case 2: Check.equal(0.0, -0.0); break;
            case 3: Check.equal(true, false); break;
            case 4: Check.equal(new int[] {1}, new int[] {2}); break;
            case 5: Check.fails(Error.class, () -> { }); break;
            default: Check.fails(Error.class, () -> Integer.parseInt("x")); break;
        }
    }
}
