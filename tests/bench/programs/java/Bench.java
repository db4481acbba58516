/**
 * Runs the benchmarks that the arguments name, or all of them, and prints the nanoseconds of a round of each. Under
 * QEMU's -icount shift=0 those are the instructions of the whole machine, so they include the collector's.
 *
 * The properties "warm" and "measure" are how long to warm each up and to measure it, in millions of nanoseconds.
 */
public final class Bench {
    private static final String[] NAMES = {
        "sieve", "loop", "logic", "string", "float", "method",
        "objects", "trees", "maps", "sorting", "calls", "streams",
    };
    private static final long MILLION = 1_000_000;
    private static final int WARM_STRETCHES = 8;
    private static final int PAUSE_MS = 100;

    private static Benchmark named(String name) {
        switch (name) {
            case "sieve": return new Sieve();
            case "loop": return new Loop();
            case "logic": return new Logic();
            case "string": return new Strings();
            case "float": return new Floats();
            case "method": return new Methods();
            case "objects": return new Particles();
            case "trees": return new Trees();
            case "maps": return new Maps();
            case "sorting": return new Sorting();
            case "calls": return new Calls();
            case "streams": return new Streams();
            default: throw new IllegalArgumentException("there is no benchmark named " + name);
        }
    }

    /** Repeats the benchmark for about that long, and returns the time of a round. */
    private static long repeat(Benchmark benchmark, long durationNs) {
        long start = System.nanoTime();
        long rounds = 0;
        long elapsedNs;
        do {
            benchmark.checkedRound();
            rounds++;
            elapsedNs = System.nanoTime() - start;
        } while (elapsedNs < durationNs);
        return elapsedNs / rounds;
    }

    public static void main(String[] arguments) throws InterruptedException {
        long warmNs = Integer.getInteger("warm", 200) * MILLION;
        long measureNs = Integer.getInteger("measure", 200) * MILLION;
        for (String name : arguments.length == 0 ? NAMES : arguments) {
            Benchmark benchmark = named(name);
            for (int stretch = 0; stretch < WARM_STRETCHES; stretch++) {
                repeat(benchmark, warmNs / WARM_STRETCHES);
                // A compiler that has a thread of its own catches up meanwhile.
                Thread.sleep(PAUSE_MS);
            }
            System.out.println(name + " " + repeat(benchmark, measureNs));
        }
    }
}
