import android.os.Process;

/** An ordinary thread makes a method hot while a real-time one waits for it. It ends once its output is closed. */
public class Queued {
    private static int hot(int number) {
        return number * 31 + 1;
    }

    public static void main(String[] arguments) throws InterruptedException {
        Thread ordinary = new Thread(() -> {
            synchronized (Queued.class) {
                for (int round = 0; !System.out.checkError(); round++) {
                    for (int i = 0; i < 500; i++) {
                        hot(i);
                    }
                    System.out.println(round);
                }
            }
        });
        synchronized (Queued.class) {
            ordinary.start();
            Process.setThreadScheduler(Process.myTid(), Process.SCHED_FIFO, 10);
        }
        ordinary.join();
    }
}
