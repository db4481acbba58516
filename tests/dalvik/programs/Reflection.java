import java.io.IOException;
import java.lang.reflect.Array;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicIntegerFieldUpdater;
import java.util.concurrent.atomic.AtomicLongFieldUpdater;
import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;

/** Finding, reading and calling members by reflection, with the checks of access and of types. */
public class Reflection {
    public interface Constants {
        String NAME = "constant".trim();
    }

    public static class Base implements Constants {
        public Object covariant() {
            return "base";
        }
    }

    public static class Target<T extends Comparable<T>> extends Base {
        public static long counter = 5;
        public final int fixed = Integer.parseInt("1");
        public short small = -2;
        public double real;
        public Map<String, List<T>> generic;
        private String secret = "hidden";

        public Target() {}

        private Target(long number, String secret) {
            this.secret = secret + number;
        }

        @Override
        public String covariant() {
            return "target";
        }

        public static synchronized double sum(byte a, long b, float c, double d) {
            return a + b + c + d;
        }

        public void fail() throws IOException {
            throw new IOException("thrown");
        }

        private char initial() {
            return secret.charAt(0);
        }
    }

    static class Broken {
        static int value = Integer.parseInt("no");
    }

    enum Colour {
        RED,
        GREEN {}
    }

    private volatile int count;
    private volatile long total;
    private volatile String label;

    static void fields() throws Exception {
        Target<String> target = new Target<>();
        Field small = Target.class.getField("small"), real = Target.class.getField("real");
        Check.equal((Object) (short) -2, small.get(target));
        Check.equal(-2.0, small.getDouble(target));
        Check.fails(IllegalArgumentException.class, () -> small.getChar(target));
        Check.fails(IllegalArgumentException.class, () -> small.setInt(target, 1));
        Check.fails(IllegalArgumentException.class, () -> small.set(target, null));
        Check.fails(IllegalArgumentException.class, () -> small.get("another class"));
        Check.fails(NullPointerException.class, () -> small.get(null));
        real.set(target, 'a');
        Check.equal(97.0, target.real);
        Target.class.getField("counter").setInt(null, -7);
        Check.equal(-7, Target.counter);
        Check.equal("constant", Target.class.getField("NAME").get(null));
        Check.fails(NoSuchFieldException.class, () -> Target.class.getField("secret"));
        Check.fails(NoSuchFieldException.class, () -> Target.class.getDeclaredField("NAME"));

        Field secret = Target.class.getDeclaredField("secret"), fixed = Target.class.getField("fixed");
        Check.fails(IllegalAccessException.class, () -> secret.get(target));
        Check.fails(IllegalAccessException.class, () -> fixed.setInt(target, 2));
        secret.setAccessible(true);
        fixed.setAccessible(true);
        fixed.setInt(target, 2);
        Check.equal(2, fixed.getInt(target));
        Check.equal("hidden", secret.get(target));
        Check.fails(IllegalArgumentException.class, () -> secret.set(target, 1));
        Check.fails(IllegalArgumentException.class, () -> secret.getInt(target));
        Check.equal(secret, Target.class.getDeclaredField("secret"));
        Field broken = Broken.class.getDeclaredField("value");
        Check.fails(ExceptionInInitializerError.class, () -> broken.get(null));
    }

    static void methods() throws Exception {
        Target<String> target = new Target<>();
        Method sum = Target.class.getMethod("sum", byte.class, long.class, float.class, double.class);
        Check.equal((Object) 103.0, sum.invoke(null, (byte) 1, 2, 3L, 'a'));
        Check.equal("public static synchronized", Modifier.toString(sum.getModifiers()));
        Check.fails(IllegalArgumentException.class, () -> sum.invoke(null, 1, 2, 3, 4));
        Check.fails(IllegalArgumentException.class, () -> sum.invoke(null, null, 2, 3, 4));
        Check.fails(IllegalArgumentException.class, () -> sum.invoke(null));
        Check.equal("target", Base.class.getMethod("covariant").invoke(target));
        Check.equal(String.class, Target.class.getDeclaredMethod("covariant").getReturnType());
        Check.equal((Object) 0, List.class.getMethod("size").invoke(new ArrayList<>()));
        Check.fails(IllegalArgumentException.class, () -> List.class.getMethod("size").invoke(target));
        Check.that(List.class.getMethod("spliterator").isDefault() && !List.class.getMethod("size").isDefault());
        Method fail = Target.class.getMethod("fail");
        Throwable wrapper = Check.fails(InvocationTargetException.class, () -> fail.invoke(target));
        Check.equal("thrown", wrapper.getCause().getMessage());
        Check.equal(new Class<?>[] {IOException.class}, fail.getExceptionTypes());
        Method initial = Target.class.getDeclaredMethod("initial");
        Check.fails(IllegalAccessException.class, () -> initial.invoke(target));
        initial.setAccessible(true);
        Check.equal((Object) 'h', initial.invoke(target));
        Method clone = Object.class.getDeclaredMethod("clone");
        Check.fails(IllegalAccessException.class, () -> clone.invoke("protected, and not an instance of this class"));
        Check.fails(NoSuchMethodException.class, () -> Target.class.getDeclaredMethod("<init>"));
    }

    static void constructors() throws Exception {
        Constructor<?> hidden = Target.class.getDeclaredConstructor(long.class, String.class);
        Check.fails(IllegalAccessException.class, () -> hidden.newInstance(1, "n"));
        hidden.setAccessible(true);
        Check.equal("n1", ((Target<?>) hidden.newInstance(1, "n")).secret);
        Check.equal("ab", String.class.getConstructor(char[].class).newInstance((Object) new char[] {'a', 'b'}));
        Check.equal("", String.class.newInstance());
        Check.equal(1, Target.class.getConstructors().length);
        Check.fails(InstantiationException.class, AbstractList.class::newInstance);
        Check.fails(InstantiationException.class, Integer.class::newInstance);
        Check.fails(InstantiationException.class, int[].class::newInstance);
        Check.fails(IllegalAccessException.class, () -> Math.class.newInstance());
    }

    static void classes() throws Exception {
        class Local {}
        Class<?> anonymous = new Object() {}.getClass();
        Check.that(anonymous.isAnonymousClass() && Local.class.isLocalClass() && Target.class.isMemberClass());
        Check.equal("classes", Local.class.getEnclosingMethod().getName());
        Check.equal(null, Local.class.getEnclosingConstructor());
        Check.equal(null, anonymous.getDeclaringClass());
        Check.equal(Reflection.class, anonymous.getEnclosingClass());
        Check.equal("Local", Local.class.getSimpleName());
        Check.equal("java.util.Map.Entry[]", Map.Entry[].class.getCanonicalName());
        Check.equal("public static", Modifier.toString(Target.class.getModifiers()));
        Check.equal(5, Reflection.class.getDeclaredClasses().length);
        Check.equal(new Class<?>[] {Constants.class}, Base.class.getInterfaces());
        Check.equal(0, int.class.getMethods().length + int[].class.getDeclaredFields().length);
        Check.equal(
                "java.util.Map<java.lang.String, java.util.List<T>>",
                Target.class.getField("generic").getGenericType().toString());
        Check.equal("java.lang.Comparable<T>", Target.class.getTypeParameters()[0].getBounds()[0].toString());
        Check.equal(Colour.GREEN, Colour.valueOf("GREEN"));
        Check.equal("[RED, GREEN]", EnumSet.allOf(Colour.class).toString());
    }

    static void arrays() {
        long[][][] cube = (long[][][]) Array.newInstance(long[].class, 2, 3);
        Check.that(cube.length == 2 && cube[1].length == 3 && cube[1][2] == null);
        Check.fails(NegativeArraySizeException.class, () -> Array.newInstance(int.class, 0, -1));
        Check.fails(IllegalArgumentException.class, () -> Array.newInstance(int[].class, new int[255]));
        Check.fails(IllegalArgumentException.class, () -> Array.newInstance(void.class, 1, 1));
    }

    static void updaters() {
        Reflection object = new Reflection();
        Check.equal(3, AtomicIntegerFieldUpdater.newUpdater(Reflection.class, "count").addAndGet(object, 3));
        Check.equal(-1, AtomicLongFieldUpdater.newUpdater(Reflection.class, "total").decrementAndGet(object));
        AtomicReferenceFieldUpdater.newUpdater(Reflection.class, String.class, "label")
                .compareAndSet(object, null, "set");
        Check.equal("3 -1 set", object.count + " " + object.total + " " + object.label);
    }

    public static void main(String[] arguments) throws Exception {
        fields();
        methods();
        constructors();
        classes();
        arrays();
        updaters();
        Check.done();
    }
}
