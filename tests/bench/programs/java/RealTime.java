import java.io.BufferedReader;
import java.io.File;
import java.io.FileReader;
import java.util.Arrays;
import java.util.concurrent.locks.LockSupport;

/**
 * How late a real-time thread is that allocates at 1 kHz, beside an ordinary one that churns cyclic garbage.
 *
 * <p>Run it as {@code RealTime LIVE_OBJECTS [LOAD]}, where the load is one of {@link Load}. Times are in nanoseconds,
 * which are instructions under icount. It prints how late the thread woke, how long after it was due it had finished,
 * what the machine spent on each object of garbage, and the peak of memory.
 */
public final class RealTime {
    private static final int SCHED_FIFO = 1;
    private static final int PRIORITY = 80;
    private static final long PERIOD_NS = 1_000_000;
    private static final int WARM_PERIODS = 300;
    private static final int PERIODS = Integer.getInteger("periods", 2000);
    /** What the real-time thread makes in each period, and for how many periods it keeps that. */
    private static final int NODES_PER_PERIOD = 10;
    private static final int KEPT_PERIODS = 64;
    private static final int CYCLE_LENGTH = 4;
    /** One cycle in so many is hung into the live graph, where it grows old before it dies. */
    private static final int KEEP_ONE_IN = 16;
    private static final int KEPT_CYCLES = 8192;
    private static final int STACK_DEPTH = 2000;

    /** What else goes on. */
    private enum Load {
        NONE,
        /** Both threads work at the end of a deep recursion. */
        STACKS,
        /** The ordinary thread also makes, fills and copies arrays of 4 MB. */
        ARRAYS,
        /** Both threads make their objects inside the same monitor. */
        MONITOR,
        /** The ordinary thread keeps filling the heap until it gets an OutOfMemoryError. */
        EXHAUSTION,
    }

    private static final class Node {
        final int number;
        Node next;
        Node other;

        Node(int number, Node next) {
            this.number = number;
            this.next = next;
        }
    }

    private static final Object SHARED = new Object();
    private static final long[] LATE_NS = new long[PERIODS];
    private static final long[] DONE_NS = new long[PERIODS];
    private static Load load;
    /** A ring, of which each node is also in this array. */
    private static Node[] live;
    private static Object sink;
    private static volatile boolean isMeasuring;
    private static volatile boolean isDone;
    private static volatile Throwable failure;
    private static long churnNs;

    public static void main(String[] arguments) throws Exception {
        load = arguments.length > 1 ? Load.valueOf(arguments[1]) : Load.NONE;
        live = new Node[Integer.parseInt(arguments[0])];
        for (int index = 0; index < live.length; index++) {
            live[index] = new Node(index, index == 0 ? null : live[index - 1]);
        }
        live[0].next = live[live.length - 1];

        Thread periodic = new Thread(null, new Periodic(), "periodic", 4 << 20);
        periodic.start();
        below(load == Load.STACKS ? STACK_DEPTH : 0, null);
        periodic.join();
        if (failure != null) {
            throw new AssertionError(failure);
        }
        for (int index = 1; index < live.length; index++) {
            check(live[index].number == index && live[index].next == live[index - 1]);
        }
        Arrays.sort(LATE_NS);
        Arrays.sort(DONE_NS);
        System.out.println("late_max " + LATE_NS[PERIODS - 1]);
        System.out.println("late_median " + LATE_NS[PERIODS / 2]);
        System.out.println("done_max " + DONE_NS[PERIODS - 1]);
        System.out.println("done_median " + DONE_NS[PERIODS / 2]);
        System.out.println("churn " + churnNs);
        System.out.println("peak_kib " + peakKib());
    }

    /** Runs a thread's loop under frames that each hold an object. */
    private static void below(int depth, Periodic periodic) {
        Node held = new Node(depth, null);
        if (depth > 0) {
            below(depth - 1, periodic);
        } else if (periodic != null) {
            periodic.loop();
        } else {
            churn();
        }
        check(held.number == depth);
    }

    private static Node cycle(int number, int length) {
        Node last = new Node(number, null);
        Node first = last;
        for (int index = 1; index < length; index++) {
            first = new Node(number, first);
        }
        last.next = first;
        return first;
    }

    private static Node sharedCycle(int number, int length) {
        if (load != Load.MONITOR) {
            return cycle(number, length);
        }
        synchronized (SHARED) {
            return cycle(number, length);
        }
    }

    private static void churn() {
        long startNs = 0;
        long rounds = 0;
        while (!isDone) {
            if (startNs == 0 && isMeasuring) {
                startNs = System.nanoTime();
                rounds = 0;
            }
            churnOnce();
            rounds++;
        }
        churnNs = (System.nanoTime() - startNs) / (rounds * KEPT_CYCLES * KEEP_ONE_IN * CYCLE_LENGTH);
    }

    private static void churnOnce() {
        for (int kept = 0; kept < KEPT_CYCLES; kept++) {
            churnAt(live[(int) ((long) kept * live.length / KEPT_CYCLES)]);
        }
        if (load == Load.ARRAYS) {
            Object[] array = new Object[1_000_000];
            Arrays.fill(array, live[0]);
            sink = array.clone();
        } else if (load == Load.EXHAUSTION) {
            exhaust();
        }
    }

    private static void churnAt(Node holder) {
        for (int index = 1; index < KEEP_ONE_IN; index++) {
            sink = sharedCycle(index, CYCLE_LENGTH);
        }
        check(holder.other == null || holder.other.next.number == holder.number);
        holder.other = sharedCycle(holder.number, CYCLE_LENGTH);
        // So the garbage leads back into the live graph, and a search for cycles has to go through all of that.
        holder.other.other = holder;
    }

    private static void exhaust() {
        try {
            for (Object[] list = null; !isDone; ) {
                list = new Object[] {list, new long[100]};
            }
        } catch (OutOfMemoryError expected) {
            sink = expected;
        }
    }

    private static final class Periodic implements Runnable {
        private final Node[] kept = new Node[KEPT_PERIODS];

        @Override
        public void run() {
            try {
                becomeRealTime();
                below(load == Load.STACKS ? STACK_DEPTH : 0, this);
            } catch (Exception | Error problem) {
                failure = problem;
            }
            isDone = true;
        }

        void loop() {
            for (int period = 0; period < WARM_PERIODS + PERIODS; period++) {
                isMeasuring = period >= WARM_PERIODS;
                // The period is dithered, so that it does not keep step with anything else.
                once(period, (System.nanoTime() / PERIOD_NS + 1) * PERIOD_NS + period * 7919 % 50_000);
            }
        }

        private void once(int period, long dueNs) {
            long nowNs = System.nanoTime();
            while (nowNs < dueNs) {
                LockSupport.parkNanos(dueNs - nowNs);
                nowNs = System.nanoTime();
            }
            Node old = kept[period % KEPT_PERIODS];
            check(old == null || old.next.number == period - KEPT_PERIODS);
            kept[period % KEPT_PERIODS] = sharedCycle(period, NODES_PER_PERIOD);
            int sample = Math.max(period - WARM_PERIODS, 0);
            LATE_NS[sample] = nowNs - dueNs;
            DONE_NS[sample] = System.nanoTime() - dueNs;
        }
    }

    /** OpenJDK has no call for this, so there it takes {@code chrt}. */
    private static void becomeRealTime() throws Exception {
        Class<?> process;
        try {
            process = Class.forName("android.os.Process");
        } catch (ClassNotFoundException notAndroid) {
            String tid = new File("/proc/thread-self").getCanonicalFile().getName();
            check(new ProcessBuilder("chrt", "-f", "-p", "" + PRIORITY, tid).start().waitFor() == 0);
            return;
        }
        Object tid = process.getMethod("myTid").invoke(null);
        process.getMethod("setThreadScheduler", int.class, int.class, int.class)
                .invoke(null, tid, SCHED_FIFO, PRIORITY);
    }

    private static String peakKib() throws Exception {
        try (BufferedReader status = new BufferedReader(new FileReader("/proc/self/status"))) {
            String line = status.readLine();
            while (!line.startsWith("VmHWM:")) {
                line = status.readLine();
            }
            return line.substring("VmHWM:".length(), line.length() - "kB".length()).trim();
        }
    }

    private static void check(boolean condition) {
        if (!condition) {
            throw new AssertionError("wrong result");
        }
    }
}
