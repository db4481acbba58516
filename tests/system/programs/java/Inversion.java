import android.os.Process;
import java.util.concurrent.CountDownLatch;

/**
 * A low thread holds a monitor that a high one wants, while one between them spins. On one core, the high thread gets
 * the monitor before the spinner ends only if the low one inherits its priority.
 */
public final class Inversion {
    private static final Object MONITOR = new Object();
    private static final int SPINS = 20_000_000;
    private static volatile boolean isSpinning;
    private static volatile boolean hasEntered;

    public static void main(String[] arguments) throws InterruptedException {
        CountDownLatch isHeld = new CountDownLatch(1);
        CountDownLatch mayEnter = new CountDownLatch(1);
        Thread high = start(30, () -> {
            await(mayEnter);
            synchronized (MONITOR) {
                hasEntered = true;
            }
        });
        Thread middle = start(20, () -> {
            await(isHeld);
            isSpinning = true;
            mayEnter.countDown();
            for (int spin = 0; spin < SPINS && !hasEntered; spin++) {
                // Only time passes.
            }
            System.out.println(hasEntered ? "inherited" : "inverted");
        });
        Thread low = start(10, () -> {
            synchronized (MONITOR) {
                isHeld.countDown();
                while (!isSpinning) {
                    // It is preempted here.
                }
            }
        });
        for (Thread thread : new Thread[] {high, middle, low}) {
            thread.join();
        }
    }

    /** Returns when the thread has its priority. */
    private static Thread start(int priority, Runnable work) {
        CountDownLatch isRealTime = new CountDownLatch(1);
        Thread thread = new Thread(() -> {
            Process.setThreadScheduler(Process.myTid(), Process.SCHED_FIFO, priority);
            isRealTime.countDown();
            work.run();
        });
        thread.start();
        await(isRealTime);
        return thread;
    }

    private static void await(CountDownLatch latch) {
        try {
            latch.await();
        } catch (InterruptedException impossible) {
            throw new AssertionError(impossible);
        }
    }
}
