import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;

/** Compiled code locks, updates atomically, sees volatile writes, and lets the collector in. */
public class CompiledThreads {
    private static final int ROUNDS = 50_000;
    private static volatile boolean isOver;
    private static long locked;

    private static final class Link {
        final Link next;

        Link(Link next) {
            this.next = next;
        }
    }

    private static void threadsLoseNoUpdate() throws InterruptedException {
        AtomicLong counted = new AtomicLong();
        AtomicReference<Link> head = new AtomicReference<>();
        Thread[] threads = new Thread[3];
        for (int i = 0; i < threads.length; i++) {
            threads[i] = new Thread(() -> {
                for (int round = 0; round < ROUNDS; round++) {
                    counted.incrementAndGet();
                    head.updateAndGet(Link::new);
                    synchronized (counted) {
                        synchronized (counted) {
                            locked++;
                        }
                    }
                }
            });
            threads[i].start();
        }
        for (Thread thread : threads) {
            thread.join();
        }
        System.gc();
        int links = 0;
        for (Link link = head.get(); link != null; link = link.next) {
            links++;
        }
        Check.equal(new long[] {3 * ROUNDS, 3 * ROUNDS, 3 * ROUNDS}, new long[] {counted.get(), locked, links});
    }

    private static long spin(int count) {
        long sum = 0;
        for (int i = 0; i < count; i++) {
            sum = sum * 31 + i;
        }
        return sum;
    }

    private static long branch(int depth) {
        return depth == 0 ? 1 : branch(depth - 1) + branch(depth - 1);
    }

    /** `endless` runs for far longer than any test may, so the collection ends only if it polls. */
    private static void isInterrupted(String method, Runnable warm, Runnable endless) throws InterruptedException {
        CountDownLatch isWarm = new CountDownLatch(1);
        Thread thread = new Thread(() -> {
            warm.run();
            isWarm.countDown();
            endless.run();
        });
        thread.setDaemon(true);
        thread.setPriority(Thread.MIN_PRIORITY);
        thread.start();
        isWarm.await();
        while (!thread.getStackTrace()[0].getMethodName().equals(method)) {
            Thread.yield();
        }
        System.gc();
    }

    public static void main(String[] arguments) throws InterruptedException {
        threadsLoseNoUpdate();
        CountDownLatch isWarm = new CountDownLatch(1);
        Thread waiter = new Thread(() -> {
            for (long turns = 0; !isOver; turns++) {
                if (turns % ROUNDS == ROUNDS - 1) {
                    isWarm.countDown();
                }
            }
        });
        waiter.start();
        isWarm.await();
        isOver = true;
        waiter.join();
        isInterrupted("branch", () -> branch(14), () -> branch(60));
        isInterrupted("spin", () -> spin(ROUNDS), () -> {
            while (true) {
                locked += spin(Integer.MAX_VALUE);
            }
        });
        Check.done();
    }
}
