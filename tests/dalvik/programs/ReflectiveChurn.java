// dalvikvm: -Xmx8m
import static java.lang.invoke.MethodType.methodType;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.BiFunction;
import java.util.function.Supplier;

/** Threads link the same call sites at once, and pass new objects through every kind of call in a small heap. */
public class ReflectiveChurn {
    static final int THREADS = 3;
    static final int ROUNDS = 1500;
    static final CyclicBarrier START = new CyclicBarrier(THREADS);
    static long[] shared = {0, 0};

    public static long[] pair(Object first, Object second) {
        long[] pair = new long[512];
        pair[0] = (Long) first;
        pair[1] = (Long) second;
        return pair;
    }

    @SuppressWarnings("unchecked")
    static Object work() throws Throwable {
        START.await();
        Runnable constant = () -> {};
        Method method = ReflectiveChurn.class.getMethod("pair", Object.class, Object.class);
        MethodHandle handle = MethodHandles.lookup().unreflect(method);
        MethodHandle swapped = MethodHandles.permuteArguments(handle, handle.type(), 1, 0)
                .asType(methodType(Object.class, long.class, long.class));
        VarHandle variable = MethodHandles.lookup().findStaticVarHandle(ReflectiveChurn.class, "shared", long[].class);
        BiFunction<Long, Long, long[]> proxy = (BiFunction<Long, Long, long[]>) Proxy.newProxyInstance(
                null, new Class<?>[] {BiFunction.class}, (p, m, all) -> method.invoke(null, all));
        for (long i = 1000; i < 1000 + ROUNDS; i++) {
            long[] first = proxy.apply(i, -i), second = (long[]) swapped.invoke(i, -i);
            Supplier<long[]> captured = () -> first;
            long[] old = (long[]) variable.getAndSet((long[]) handle.invoke(-i, i));
            Check.that(captured.get()[0] == i && second[0] == -i && old[0] == -old[1]);
        }
        return constant;
    }

    public static void main(String[] arguments) throws Exception {
        ExecutorService pool = Executors.newFixedThreadPool(THREADS);
        Callable<Object> task = () -> {
            try {
                return work();
            } catch (Throwable thrown) {
                throw new AssertionError(thrown);
            }
        };
        List<Future<Object>> results = pool.invokeAll(Collections.nCopies(THREADS, task));
        pool.shutdown();
        for (Future<Object> result : results) {
            Check.that(result.get() == results.get(0).get(), "all threads get the one linking of a call site");
        }
        Check.done();
    }
}
