import android.os.Process;
import java.io.File;
import java.nio.file.Files;
import java.util.concurrent.Semaphore;

/** A real-time thread makes many times the heap's size of garbage, while an ordinary one keeps the heap full. */
public final class Reserve {
    private static final Semaphore IS_FULL = new Semaphore(0);
    private static volatile boolean isDone;
    private static volatile int errors;
    private static Object[] hoard;

    public static void main(String[] arguments) throws Exception {
        // The collector starts with this thread, and must not have its policy.
        Process.setThreadScheduler(Process.myTid(), Process.SCHED_FIFO, 50);
        Thread hoarder = new Thread(Reserve::hoard);
        hoarder.start();
        IS_FULL.acquire();
        Object[][] recent = new Object[100][];
        for (int round = 0; round < 10_000; round++) {
            recent[round % recent.length] = new Object[] {recent, new byte[5000]};
            if (round % 20 == 0) {
                Thread.sleep(1);
            }
        }
        isDone = true;
        hoarder.join();
        hoard = null;
        System.out.println(errors > 0 ? "went on" : "the heap was never full");
        for (File task : new File("/proc/self/task").listFiles()) {
            String stat = new String(Files.readAllBytes(new File(task, "stat").toPath()));
            if (stat.contains("(Collector)")) {
                System.out.println("the collector's policy is " + stat.split(" ")[40]);
            }
        }
    }

    private static void hoard() {
        Process.setThreadScheduler(Process.myTid(), Process.SCHED_OTHER, 0);
        while (!isDone) {
            try {
                hoard = new Object[] {hoard, new byte[1000]};
            } catch (OutOfMemoryError expected) {
                errors++;
                IS_FULL.release();
            }
        }
    }
}
