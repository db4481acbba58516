import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.DoubleSupplier;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.IntSupplier;
import java.util.function.IntToDoubleFunction;
import java.util.function.LongFunction;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Lambdas and method references of every kind, with their conversions, and streams on top of them. */
public class Lambdas {
    interface Marker {}

    interface General {
        Object get();
    }

    interface Special {
        String get();
    }

    interface Both extends General, Special {}

    interface Wide {
        String of(long a, double b, int c, long d, Object e, double f, float g, long h, char i, long j);
    }

    /** Its initialiser reaches a call site that is being run for the first time. */
    interface Early {
        Early FIRST = early();

        int get();

        default int twice() {
            return 2 * get();
        }
    }

    private int base = 40;

    static Early early() {
        return () -> 3;
    }

    static String join(Object a, Object b, long c, Long d, Object e, Object f, double g, float h, int i, Object j) {
        return "" + a + ' ' + b + ' ' + c + ' ' + d + ' ' + e + ' ' + f + ' ' + g + ' ' + h + ' ' + i + ' ' + j;
    }

    static Runnable nothing() {
        return () -> {};
    }

    IntSupplier adding(int more) {
        return () -> base + more;
    }

    static void captures(boolean z, byte b, char c, short s, int i, long j, float f, double d, int[] array) {
        long k = j + 1, l = j + 2, m = j + 3;
        Supplier<String> all = () -> "" + z + b + c + s + i + j + f + d + array[0] + k + l + m;
        Check.equal("true-1c-2310000000000.51.59100000000110000000021000000003", all.get());
        Check.equal(42, new Lambdas().adding(2).getAsInt());
        Check.that(nothing() == nothing(), "a lambda that captures nothing has one instance");
        Check.equal(6, early().twice());
        Check.equal(3, Early.FIRST.get());
    }

    static void references() throws Exception {
        Check.equal(3, ((ToIntFunction<String>) String::length).applyAsInt("abc"));
        Check.equal(3, ((ToIntFunction<CharSequence>) CharSequence::length).applyAsInt(new StringBuilder("abc")));
        Check.equal("[]", ((Function<List<?>, String>) List::toString).apply(new ArrayList<>()));
        Check.equal("AB", ((Callable<String>) "ab"::toUpperCase).call());
        Check.equal("hi", ((Function<char[], String>) String::new).apply(new char[] {'h', 'i'}));
        Check.equal(4, ((IntFunction<int[]>) int[]::new).apply(4).length);
        List<String> list = ((Supplier<List<String>>) ArrayList::new).get();
        ((Consumer<String>) list::add).accept("the result is dropped");
        Check.equal(1, list.size());
        Check.fails(NullPointerException.class, () -> ((ToIntFunction<String>) String::length).applyAsInt(null));
    }

    @SuppressWarnings({"unchecked", "rawtypes"})
    static void conversions() {
        Check.equal((Object) 5, ((BiFunction<Integer, Integer, Integer>) Math::max).apply(2, 5));
        Check.equal(3.0, ((IntToDoubleFunction) Math::sqrt).applyAsDouble(9));
        Check.equal((Object) 4.0, ((Function<Short, Object>) Math::sqrt).apply((short) 16));
        Check.equal(3, ((LongSupplier) "abc"::length).getAsLong());
        Check.equal(97.0, ((DoubleSupplier) Character.valueOf('a')::charValue).getAsDouble());
        Check.equal(7, ((ToLongFunction<Supplier<Integer>>) Supplier::get).applyAsLong(() -> 7));
        Check.equal("8589934592", ((LongFunction<String>) java.util.Objects::toString).apply(1L << 33));
        Wide wide = Lambdas::join;
        Check.equal("1 2.5 3 4 e 6.5 7.5 8.0 97 10", wide.of(1, 2.5, 3, 4, "e", 6.5, 7.5f, 8, 'a', 10));
        Function raw = (Function<Integer, Integer>) Math::abs;
        Check.fails(ClassCastException.class, () -> raw.apply("text"));
        Check.fails(ClassCastException.class, () -> raw.apply(1L));
        Check.fails(NullPointerException.class, () -> raw.apply(null));
    }

    static void classes() {
        Runnable marked = (Runnable & Marker) () -> {};
        Check.that(marked instanceof Marker && !(marked instanceof Serializable));
        Check.that(marked.getClass().isSynthetic() && !marked.getClass().isAnonymousClass());
        Check.equal(Lambdas.class.getClassLoader(), marked.getClass().getClassLoader());
        Check.equal(0, marked.getClass().getAnnotations().length);
        Both both = () -> "bridged";
        Check.equal("bridged", ((General) both).get());
        Check.equal("bridged", ((Special) both).get());
        Supplier<StackTraceElement[]> trace = () -> new Throwable().getStackTrace();
        Check.equal("classes", trace.get()[1].getMethodName());
    }

    static void streams() {
        Check.equal(220, IntStream.rangeClosed(1, 10).filter(n -> n % 2 == 0).map(n -> n * n).sum());
        Check.equal(
                "{1=a, 2=bb+cc}",
                Stream.of("cc", "a", "bb")
                        .sorted()
                        .collect(Collectors.groupingBy(String::length, TreeMap::new, Collectors.joining("+")))
                        .toString());
        Check.equal(Arrays.asList(1, 2, 4), Stream.iterate(1, n -> 2 * n).limit(3).collect(Collectors.toList()));
        Check.equal(499500, IntStream.range(0, 1000).parallel().boxed().reduce(0, Integer::sum).intValue());
    }

    public static void main(String[] arguments) throws Exception {
        captures(true, (byte) -1, 'c', (short) -2, 3, 1_000_000_000L, 0.5f, 1.5, new int[] {9});
        references();
        conversions();
        classes();
        streams();
        Check.done();
    }
}
