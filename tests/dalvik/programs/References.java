// dalvikvm: -Xmx32m
import java.lang.ref.PhantomReference;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.SoftReference;
import java.lang.ref.WeakReference;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;

/** Weak, soft and phantom references and finalizers, also of objects in cycles. */
public class References {
    private static final AtomicInteger FINALIZED = new AtomicInteger();
    private static volatile Object held;

    private static final class Phoenix {
        final Object self = this;

        @Override
        protected void finalize() {
            held = this;
            FINALIZED.incrementAndGet();
        }
    }

    public static void main(String[] arguments) throws Exception {
        weak();
        finalizerAndPhantom();
        soft();
        Check.that(isKeptByNumber(0), "an address keeps an array");
        Check.that(!isKeptByNumber(7), "half of another number does not");
        weakMap();
        Check.done();
    }

    /** Uses another thread, since a stale word on this one's stack would keep an object alive. */
    private static <T> T apart(Callable<T> work) throws Exception {
        FutureTask<T> task = new FutureTask<>(work);
        Thread thread = new Thread(task);
        thread.start();
        thread.join();
        return task.get();
    }

    private static Reference<?> collectUntilEnqueued(ReferenceQueue<Object> queue) throws InterruptedException {
        Reference<?> reference;
        do {
            Runtime.getRuntime().gc();
        } while ((reference = queue.remove(10)) == null);
        return reference;
    }

    private static Object cycle() {
        Object[] cycle = new Object[1];
        cycle[0] = cycle;
        return cycle;
    }

    private static void weak() throws Exception {
        ReferenceQueue<Object> queue = new ReferenceQueue<>();
        Reference<Object> weak = apart(() -> new WeakReference<>(held = cycle(), queue));
        Runtime.getRuntime().gc();
        Check.that(apart(() -> weak.get() == held), "what is held is kept");
        held = null;
        Check.that(collectUntilEnqueued(queue) == weak && weak.get() == null, "it is cleared and enqueued");
    }

    private static void finalizerAndPhantom() throws Exception {
        ReferenceQueue<Object> weakQueue = new ReferenceQueue<>();
        ReferenceQueue<Object> phantomQueue = new ReferenceQueue<>();
        Reference<?>[] references = apart(() -> {
            Object target = new Phoenix();
            return new Reference<?>[] {
                new WeakReference<>(target, weakQueue), new PhantomReference<>(target, phantomQueue),
            };
        });
        Check.that(collectUntilEnqueued(weakQueue) == references[0], "the weak reference goes first");
        while (FINALIZED.get() == 0) {
            System.runFinalization();
        }
        Runtime.getRuntime().gc();
        Check.that(apart(() -> ((Phoenix) held).self == held), "a revived object is whole");
        Check.that(phantomQueue.poll() == null, "and it is no phantom");
        held = null;
        Check.that(collectUntilEnqueued(phantomQueue) == references[1], "until it dies again");
        Check.equal(1, FINALIZED.get());
    }

    /** The arrays are twice the heap. */
    private static void soft() throws Exception {
        List<Reference<byte[]>> all = new ArrayList<>();
        all.add(apart(() -> new SoftReference<>(new byte[1 << 20])));
        Runtime.getRuntime().gc();
        Check.that(all.get(0).get() != null, "it is kept while there is room");
        while (all.size() < 64) {
            all.add(new SoftReference<>(new byte[1 << 20]));
        }
        Check.that(all.stream().filter(soft -> soft.get() == null).count() >= 32, "they go before the heap is full");
    }

    /** Whether an array survives when all that is left of it is a {@code long} whose low half points into it. */
    private static boolean isKeptByNumber(long highHalf) throws Exception {
        Method address = Class.forName("libcore.io.Syscall").getMethod("address", Object.class);
        Reference<Object> weak = apart(() -> new WeakReference<>(held = new byte[20_000]));
        long number = apart(() -> (long) address.invoke(null, held) + 10_000 | highHalf << 32);
        held = null;
        Runtime.getRuntime().gc();
        held = number;
        return weak.get() != null;
    }

    /** The program never asks for a collection, and the values are four times the heap. */
    private static void weakMap() {
        Map<Object, byte[]> map = new WeakHashMap<>();
        Object key = new Object();
        map.put(key, new byte[] {42});
        for (int round = 0; round < 128_000; round++) {
            map.put(new Object(), new byte[1000]);
        }
        Check.equal(42, map.get(key)[0]);
    }
}
