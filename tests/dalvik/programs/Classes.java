import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CountDownLatch;

/** The order of initialisation, its failures, dispatch, subtypes and stack traces. */
public class Classes {
    static final List<String> events = new ArrayList<>();
    static final CountDownLatch begun = new CountDownLatch(1);
    static volatile Thread waiter;

    static int note(String event) {
        events.add(event);
        return events.size();
    }

    interface Plain {
        int PLAIN = note("Plain");
    }

    interface Upper {
        int UPPER = note("Upper");

        default String name() {
            return "upper";
        }
    }

    interface Lower extends Upper, Plain {
        @Override
        default String name() {
            return "lower of " + Upper.super.name();
        }
    }

    abstract static class Base implements Upper {
        static int inherited = note("Base");
    }

    static class Derived extends Base implements Lower {
        static final int CONSTANT = 7;
        static int own = note("Derived");
    }

    static class Broken {
        static int value = 1 / Integer.parseInt("0");
    }

    static class Slow {
        static int value;

        static {
            begun.countDown();
            while (waiter == null || waiter.getStackTrace().length == 0) {
                Thread.yield();
            }
            value = 42;
        }
    }

    static class A {}
    static class B extends A {}
    static class C extends B {}
    static class D extends C {}
    static class E extends D {}
    static class F extends E {}
    static class G extends F {}
    static class H extends G {}
    static class I extends H {}
    static class J extends I implements Plain {}

    static void initialisation() throws Exception {
        Check.equal(7, Derived.CONSTANT);
        Check.equal("[]", events.toString());
        Check.equal(2, Derived.inherited);
        Check.equal("[Upper, Base]", events.toString());
        Base base = new Derived();
        Check.equal("[Upper, Base, Derived]", events.toString());
        Check.equal("lower of upper", base.name());

        Throwable first = Check.fails(ExceptionInInitializerError.class, () -> Broken.value++);
        Check.that(first.getCause() instanceof ArithmeticException);
        Check.equal(first.getCause(), Check.fails(NoClassDefFoundError.class, () -> Broken.value++).getCause());

        Thread initialiser = new Thread(() -> Check.equal(42, Slow.value));
        initialiser.start();
        begun.await();
        waiter = Thread.currentThread();
        Check.equal(42, Slow.value);
        initialiser.join();
    }

    /** These classes are deeper than the table that answers for most. */
    static void subtypes() {
        Object[] objects = {new A(), new G(), new H(), new I(), new J(), new J[0], new int[0][], "text"};
        StringBuilder answers = new StringBuilder();
        for (Object object : objects) {
            answers.append(object instanceof G ? 'G' : '-').append(object instanceof I ? 'I' : '-');
            answers.append(object instanceof Plain ? 'P' : '-').append(object instanceof Plain[] ? 'p' : '-');
            answers.append(object instanceof Cloneable[] ? 'c' : '-').append(' ');
        }
        Check.equal("----- G---- G---- GI--- GIP-- ---p- ----c ----- ", answers.toString());
        Object[] some = new I[2];
        Check.fails(ArrayStoreException.class, () -> some[0] = new H());
        Check.fails(ArrayStoreException.class, () -> System.arraycopy(objects, 4, some, 0, 2));
        Check.that(some[0] == objects[4] && some[1] == null, "the copy stops at the first that does not fit");
    }

    static void names() throws Exception {
        Check.equal(int[][].class, Class.forName("[[I"));
        for (String name : new String[] {"", "I", "[V", "java/lang/String", "[Ljava.lang.String", "a..b", "absent.Name"}) {
            Check.fails(ClassNotFoundException.class, () -> Class.forName(name));
        }
        Check.equal("absent.Name", Check.fails(ClassNotFoundException.class, () -> Class.forName("absent.Name")).getMessage());
    }

    static void traces() {
        int line = new Throwable().getStackTrace()[0].getLineNumber();
        Runnable failing = () -> Check.equal(0, ((int[]) null).length);
        StackTraceElement[] trace = Check.fails(NullPointerException.class, failing::run).getStackTrace();
        Check.equal("Classes.java:" + (line + 1), trace[0].getFileName() + ":" + trace[0].getLineNumber());
        Check.equal("[fails, traces, main]", Arrays.toString(Arrays.stream(trace).skip(1).map(e -> e.getMethodName()).toArray()));
    }

    public static void main(String[] arguments) throws Exception {
        initialisation();
        subtypes();
        names();
        traces();
        Check.done();
    }
}
