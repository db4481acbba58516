/** A piece of work that is repeated, and that gives the same result each time. */
abstract class Benchmark {
    private final long expected;

    Benchmark(long expected) {
        this.expected = expected;
    }

    /** Does the work once. Its inputs are fields, so that a compiler cannot work the result out beforehand. */
    abstract long round();

    final void checkedRound() {
        long result = round();
        if (result != expected) {
            throw new AssertionError(getClass().getName() + " gave " + result + " and not " + expected);
        }
    }
}
