import java.io.IOException;

/** Has one thread wait for a monitor and one for input, and ends when its input does. */
public class Waiter {
    public static void main(String[] arguments) throws IOException, InterruptedException {
        Thread other = new Thread(Waiter::needTheMonitor, "the other");
        synchronized (Waiter.class) {
            other.start();
            while (other.getState() != Thread.State.BLOCKED) {
                Thread.sleep(1);
            }
            System.out.println("up");
            System.in.read();
        }
        other.join();
    }

    private static synchronized void needTheMonitor() {
        System.out.println("went on");
    }
}
