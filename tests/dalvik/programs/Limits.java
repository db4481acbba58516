// dalvikvm: -Xmx16m
import java.lang.ref.WeakReference;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.List;

/** A full stack or heap is an error that a program can catch, and go on from. */
public class Limits {
    static int depth;

    static int recurse(long a, double b) {
        depth++;
        return recurse(a + 1, b) + 1;
    }

    static void catchAtEveryLevel() {
        try {
            catchAtEveryLevel();
        } catch (StackOverflowError e) {
            if (++depth < 20) {
                recurse(0, 0);
            }
        }
    }

    static void throughReflection() throws Throwable {
        try {
            Limits.class.getDeclaredMethod("throughReflection").invoke(null);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    /** The library's classes are first used where the stack is full, and must still be usable further out. */
    static String firstUseAtTheBottom() {
        try {
            return firstUseAtTheBottom();
        } catch (StackOverflowError e) {
            return new java.math.BigDecimal("1.50").stripTrailingZeros().toString();
        }
    }

    static synchronized void holdingALock() {
        holdingALock();
    }

    static void stack() {
        for (int round = 0; round < 3; round++) {
            depth = 0;
            StackOverflowError error = Check.fails(StackOverflowError.class, () -> recurse(0, 0));
            Check.that(depth > 1000, "the stack holds " + depth + " calls");
            Check.equal("recurse", error.getStackTrace()[0].getMethodName());
        }
        depth = 0;
        catchAtEveryLevel();
        Check.equal("1.5", firstUseAtTheBottom());
        Check.fails(StackOverflowError.class, Limits::holdingALock);
        Check.that(!Thread.holdsLock(Limits.class));
        Check.fails(StackOverflowError.class, Limits::throughReflection);
    }

    static void fill(int size) {
        List<Object> kept = new ArrayList<>();
        kept.add(kept);
        while (true) {
            kept.add(new byte[size]);
        }
    }

    /** It fills the heap on a thread that ends, so that no stack keeps a stale reference to what filled it. */
    static void heap() throws Exception {
        for (int size : new int[] {0, 1000, 100_000}) {
            Throwable[] caught = new Throwable[1];
            Thread thread = new Thread(() -> caught[0] = Check.fails(OutOfMemoryError.class, () -> fill(size)));
            thread.start();
            thread.join();
            Check.that(caught[0] != null, "it ran out");
            Check.equal(4 << 20, new byte[4 << 20].length);
        }
        Check.fails(OutOfMemoryError.class, () -> Check.equal(null, new long[Integer.MAX_VALUE]));
        Check.fails(OutOfMemoryError.class, () -> Check.equal(null, new int[1 << 15][1 << 15]));
    }

    /** Interned strings that nothing holds take no room, but one that a literal comes to name stays. */
    static void interning() throws Exception {
        String padding = new String(new char[1000]);
        for (int index = 0; index < 20_000; index++) {
            String made = (padding + index).intern();
            Check.that(made == (padding + index).intern());
        }
        List<WeakReference<String>> holder = new ArrayList<>();
        Thread thread = new Thread(() -> {
            holder.add(new WeakReference<>(new StringBuilder("named ").append("later").toString().intern()));
            Check.that(holder.get(0).get().length() > 0);
        });
        String early = new StringBuilder("named ").append("later").toString().intern();
        thread.start();
        thread.join();
        Check.that(literal() == early);
        Runtime.getRuntime().gc();
        Check.that(holder.get(0).get() == literal());
    }

    static String literal() {
        return "named later";
    }

    public static void main(String[] arguments) throws Exception {
        stack();
        Throwable[] failure = new Throwable[1];
        Thread small = new Thread(null, Limits::stack, "small", 64 << 10);
        small.setUncaughtExceptionHandler((thread, e) -> failure[0] = e);
        small.start();
        small.join();
        Check.equal(null, failure[0]);
        heap();
        interning();
        Check.done();
    }
}
