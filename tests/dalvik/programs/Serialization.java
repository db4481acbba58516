import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InvalidClassException;
import java.io.NotSerializableException;
import java.io.ObjectInputStream;
import java.io.ObjectOutputStream;
import java.io.ObjectStreamClass;
import java.io.Serializable;
import java.lang.annotation.Retention;
import java.lang.invoke.MethodType;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.math.BigDecimal;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;

/** Object streams, which lean on most of reflection. */
public class Serialization {
    static class Plain {
        int constructed = 7;
    }

    static class Node extends Plain implements Serializable {
        private static final long serialVersionUID = 1;
        private final long[] values;
        private transient String note = "made";
        Node next = this;

        Node(long... values) {
            this.values = values;
            constructed = 8;
        }

        private void readObject(ObjectInputStream in) throws IOException, ClassNotFoundException {
            in.defaultReadObject();
            note += " read";
        }
    }

    static class Demanding {
        Demanding(int argument) {}
    }

    @SuppressWarnings("serial")
    static class Unreadable extends Demanding implements Serializable {
        static final Object INITIALISED = new Object();
        protected volatile int field;

        Unreadable() {
            super(0);
        }

        synchronized void method(String... arguments) {}
    }

    static void copies(Object object) throws Exception {
        Check.equal(object, copy(object));
    }

    @SuppressWarnings("unchecked")
    static <T> T copy(T object) throws Exception {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (ObjectOutputStream out = new ObjectOutputStream(bytes)) {
            out.writeObject(object);
        }
        return (T) new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject();
    }

    static void lambdas(long number, String text) throws Exception {
        Check.equal("5x", copy((Supplier<String> & Serializable) () -> number + text).get());
        Check.equal("", copy((Supplier<String> & Serializable) String::new).get());
        Check.equal(2, copy((ToIntFunction<CharSequence> & Serializable) CharSequence::length).applyAsInt("ab"));
        Function<String, Integer> length = (Function<String, Integer> & Serializable) String::length;
        TreeMap<String, String> map = new TreeMap<>(Comparator.comparing(length));
        map.put("aaa", "long");
        map.put("z", "short");
        Check.equal("short", copy(map).get("y"));
        Check.fails(NotSerializableException.class, () -> copy((Runnable) () -> {}));
    }

    public static void main(String[] arguments) throws Exception {
        Node node = copy(new Node(1, -2));
        Check.equal(new long[] {1, -2}, node.values);
        Check.that(node.next == node && node.constructed == 7);
        Check.equal("null read", node.note);
        Check.fails(InvalidClassException.class, () -> copy(new Unreadable()));
        // A JVM computes the same from the class's members.
        Check.equal(6328334140830176532L, ObjectStreamClass.lookup(Unreadable.class).getSerialVersionUID());

        Map<TimeUnit, String> units = new EnumMap<>(Collections.singletonMap(TimeUnit.DAYS, "d"));
        copies(Arrays.asList(units, new ConcurrentHashMap<>(units), new BigDecimal("1.50"), int[].class, 'c', 0.5f));
        copies(new String[][] {{"a", null}, {}});
        copies(MethodType.methodType(int.class, String.class));
        copies(Deprecated.class.getAnnotation(Retention.class));
        Check.equal("cause", copy(new IOException(new Error("cause"))).getCause().getMessage());
        InvocationHandler handler = (InvocationHandler & Serializable) (proxy, method, all) -> method.getName();
        Object proxy = Proxy.newProxyInstance(Node.class.getClassLoader(), new Class<?>[] {Supplier.class}, handler);
        Check.equal("get", ((Supplier<?>) copy(proxy)).get());
        lambdas(5, "x");
        Check.done();
    }
}
