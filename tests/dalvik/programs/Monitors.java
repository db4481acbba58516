import java.util.ArrayDeque;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;

/** Monitors, interruption, parking and the life of threads. */
public class Monitors {
    static int count;
    static volatile int first, second;

    interface Work {
        void run() throws Exception;
    }

    static Thread start(Work work) {
        Thread thread = new Thread(() -> {
            try {
                work.run();
            } catch (Throwable e) {
                e.printStackTrace();
                System.exit(1);
            }
        });
        thread.start();
        return thread;
    }

    static void await(Thread thread, Thread.State state) {
        while (thread.getState() != state) {
            Thread.yield();
        }
    }

    static void nested(Object lock, int depth, Work work) throws Exception {
        if (depth == 0) {
            work.run();
            return;
        }
        synchronized (lock) {
            nested(lock, depth - 1, work);
        }
    }

    static void exclusion() throws Exception {
        Object lock = new Object();
        Thread[] threads = new Thread[4];
        for (int index = 0; index < threads.length; index++) {
            int depth = 1 + 4 * index;
            threads[index] = start(() -> {
                for (int round = 0; round < 2000; round++) {
                    boolean yields = round % 50 == 0;
                    nested(lock, depth, () -> {
                        int seen = count;
                        if (yields) {
                            Thread.yield();
                        }
                        count = seen + 1;
                    });
                }
            });
        }
        for (Thread thread : threads) {
            thread.join();
        }
        Check.equal(8000, count);
        Check.that(!Thread.holdsLock(lock));
        Check.fails(IllegalMonitorStateException.class, lock::wait);
        Check.fails(IllegalMonitorStateException.class, lock::notifyAll);
    }

    /** A wait gives up every hold, and takes them all back. */
    static void waiting() throws Exception {
        ArrayDeque<Integer> queue = new ArrayDeque<>();
        Thread consumer = start(() -> nested(queue, 20, () -> {
            for (int expected = 0; expected < 500; expected++) {
                while (queue.isEmpty()) {
                    queue.wait();
                }
                Check.equal(expected, (int) queue.remove());
                queue.notify();
            }
        }));
        synchronized (queue) {
            for (int value = 0; value < 500; value++) {
                queue.add(value);
                queue.notifyAll();
                while (!queue.isEmpty()) {
                    queue.wait();
                }
            }
            queue.wait(1);
            Check.that(Thread.holdsLock(queue));
        }
        consumer.join();
    }

    static void states() throws Exception {
        Object lock = new Object();
        Check.equal(Thread.State.NEW, new Thread().getState());
        Thread thread;
        synchronized (lock) {
            thread = start(() -> {
                synchronized (lock) {
                    Check.fails(InterruptedException.class, lock::wait);
                    Check.that(Thread.holdsLock(lock) && !Thread.interrupted());
                }
                Check.fails(InterruptedException.class, () -> Thread.sleep(Long.MAX_VALUE, 999_999));
            });
            await(thread, Thread.State.BLOCKED);
            Check.that(thread.getStackTrace()[0].getMethodName().startsWith("lambda$states"), "where it is blocked");
        }
        await(thread, Thread.State.WAITING);
        thread.interrupt();
        await(thread, Thread.State.TIMED_WAITING);
        thread.interrupt();
        thread.join();
        Check.equal(Thread.State.TERMINATED, thread.getState());
        Check.fails(IllegalThreadStateException.class, thread::start);
    }

    static void parking() throws Exception {
        Thread early = new Thread(LockSupport::park);
        LockSupport.unpark(early);
        early.start();
        early.join();
        AtomicBoolean released = new AtomicBoolean();
        Thread parked = start(() -> {
            while (!released.get()) {
                LockSupport.park();
            }
        });
        await(parked, Thread.State.WAITING);
        released.set(true);
        LockSupport.unpark(parked);
        parked.join();
        LockSupport.parkNanos(1000);
        LockSupport.parkUntil(1);
    }

    /** Of two threads that each write one volatile and then read the other, at least one sees a write. */
    static void volatiles() throws Exception {
        for (int round = 0; round < 100; round++) {
            first = second = 0;
            int[] seen = new int[1];
            Thread other = start(() -> {
                first = 1;
                seen[0] = second;
            });
            second = 1;
            int mine = first;
            other.join();
            Check.that(mine + seen[0] > 0);
        }
    }

    static void uncaught() throws Exception {
        AtomicReference<Throwable> caught = new AtomicReference<>();
        Thread thread = new Thread(() -> {
            throw new IllegalStateException("lost");
        });
        thread.setUncaughtExceptionHandler((which, e) -> caught.set(e));
        thread.start();
        thread.join();
        Check.equal("lost", caught.get().getMessage());
    }

    public static void main(String[] arguments) throws Exception {
        exclusion();
        waiting();
        states();
        parking();
        volatiles();
        uncaught();
        // The process outlives main for an ordinary thread, not for a daemon, and then runs its hooks.
        Thread main = Thread.currentThread();
        Thread daemon = new Thread(() -> Check.fails(Error.class, new CountDownLatch(1)::await));
        daemon.setDaemon(true);
        daemon.start();
        start(() -> {
            main.join();
            Runtime.getRuntime().addShutdownHook(new Thread(Check::done));
        });
    }
}
