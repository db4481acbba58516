import dalvik.annotation.optimization.CriticalNative;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.nio.ByteBuffer;
import java.util.concurrent.CountDownLatch;

/** Every part of JNI, through the library that is built from calls.c. */
public class Jni {
    static int loads;
    static long total = 5;
    static String label = "before";
    static volatile String attachedName;
    static volatile Thread attachedThread;

    boolean z;
    byte b = -1;
    char c = 0xfffe;
    short s = -2;
    int i = -3;
    long j = -4;
    float f = 1.5f;
    double d = 2.5;
    Object l;

    Jni() {}

    Jni(int i, double d) {
        this.i = i;
        this.d = d;
    }

    static class Child extends Jni {
        @Override
        int who() {
            return 2;
        }
    }

    int who() {
        return 1;
    }

    /** It has more arguments of each kind than there are registers. */
    static String many(byte a, float b, char c, double d, short e, float f, int g, double h, long i, float j, boolean k,
            double l, Object m, float n, int o, double p, long q, float r, Object s, double t) {
        return a + " " + b + " " + c + " " + d + " " + e + " " + f + " " + g + " " + h + " " + i + " " + j + " " + k + " "
                + l + " " + m + " " + n + " " + o + " " + p + " " + q + " " + r + " " + s + " " + t;
    }

    static float half(float value) {
        return value / 2;
    }

    double twice(double value) {
        return value * 2;
    }

    static void fail() {
        throw new IllegalStateException("from Java");
    }

    static void attached() {
        attachedThread = Thread.currentThread();
        attachedName = attachedThread.getName() + " " + attachedThread.isDaemon();
    }

    static void collect() {
        System.gc();
    }

    static native String passMany(int form, byte a, float b, char c, double d, short e, float f, int g, double h, long i,
            float j, boolean k, double l, Object m, float n, int o, double p, long q, float r, Object s, double t);

    static native int overloaded(int value);

    static native int overloaded(String[] under_score);

    static native int registered(int value);

    static native void unregister();

    static native void missing();

    static native byte narrow(int value);

    @CriticalNative
    static native double critical(int a, double b, long c);

    native double floats();

    native int dispatch();

    static native Jni construct();

    native void changeFields();

    static native String strings(String text);

    static native String[] arrays(int[] numbers, double[] fractions);

    static native void outOfRange(int[] numbers);

    static native void raise(String message);

    static native Throwable catchFromJava();

    static native void keep(Object strong, Object weak);

    static native Object kept(boolean strong);

    static native void release();

    static native Object manyLocals(int count);

    static native ByteBuffer buffers(ByteBuffer direct, ByteBuffer indirect);

    static native Object reflect(Object member, boolean isMethod);

    static native boolean types(Object child);

    synchronized native boolean locks(Object other);

    static native int onNewThread(boolean daemon, boolean detaches);

    static native int recurse(int depth);

    public static void main(String[] arguments) throws Exception {
        Check.fails(UnsatisfiedLinkError.class, () -> registered(1));
        Check.fails(UnsatisfiedLinkError.class, () -> System.loadLibrary("absent"));
        System.loadLibrary("calls");
        System.loadLibrary("calls");
        Check.equal(1, loads);
        calls();
        data();
        exceptions();
        references();
        threads();
        Check.done();
    }

    static void calls() throws Exception {
        String expected = many((byte) -1, 2f, 'c', 4, (short) -5, 6f, -7, 8, -9L << 40, 10f, true, 12, "m", 14f, 15, 16, 17,
                18f, null, 20);
        for (int form = 0; form < 3; form++) {
            Check.equal(expected, passMany(form, (byte) -1, 2f, 'c', 4, (short) -5, 6f, -7, 8, -9L << 40, 10f, true, 12, "m",
                    14f, 15, 16, 17, 18f, null, 20));
        }
        Check.equal(8, overloaded(7));
        Check.equal(3, overloaded(new String[3]));
        Check.equal(-128, narrow(0x1280));
        Check.equal(0x1p40 - 2.5, critical(-3, 0.5, 1L << 40));
        Check.equal(42, registered(21));
        unregister();
        Check.fails(UnsatisfiedLinkError.class, () -> registered(1));
        Check.that(Check.fails(UnsatisfiedLinkError.class, Jni::missing).getMessage().contains("Jni.missing"), "its name");
        Check.equal(1.5 + 5 + 1.5 + 5, new Jni().floats());
        Check.equal(21, new Child().dispatch());
        Check.equal(9, construct().i);
        Check.equal(0.25, construct().d);
        Check.that(types(new Child()), "types");
        Method method = Jni.class.getDeclaredMethod("who");
        Field field = Jni.class.getDeclaredField("j");
        Check.equal(method, reflect(method, true));
        Check.equal(field, reflect(field, false));
        Check.fails(StackOverflowError.class, () -> recurse(0));
    }

    static void data() {
        Jni object = new Jni();
        object.changeFields();
        Check.equal("true 0 65535 -1 -2 -3 2.5 3.5 before", object.z + " " + object.b + " " + (int) object.c + " " + object.s
                + " " + object.i + " " + object.j + " " + object.f + " " + object.d + " " + object.l);
        Check.equal("6 after", total + " " + label);
        Check.equal("a\0\u00e9\ud83d\ude00|5|11|\u00e9\ud83d|\ud83d\ude00", strings("a\0\u00e9\ud83d\ude00"));
        int[] numbers = {1, 2, 3};
        double[] fractions = {0.5, 1.5, 2.5};
        Check.equal(new String[] {"x", null, "x"}, arrays(numbers, fractions));
        Check.equal(new int[] {-2, 4, 6}, numbers);
        Check.equal(new double[] {1.5, 2.5, 2.5}, fractions);
        Check.fails(ArrayIndexOutOfBoundsException.class, () -> outOfRange(numbers));
        ByteBuffer direct = ByteBuffer.allocateDirect(16);
        ByteBuffer made = buffers(direct, ByteBuffer.allocate(4));
        Check.equal(16, direct.get(15));
        Check.equal("4 n", made.capacity() + " " + (char) made.get(0));
    }

    static void exceptions() {
        Check.equal("from C", Check.fails(IllegalArgumentException.class, () -> raise("from C")).getMessage());
        Check.fails(NoClassDefFoundError.class, () -> raise(null));
        Throwable caught = catchFromJava();
        Check.equal("from Java", caught.getMessage());
        Check.that(caught.getStackTrace()[1].isNativeMethod(), "the native is in the trace");
    }

    static void references() throws Exception {
        // On a thread of its own, so that no stack has a stale copy.
        Thread maker = new Thread(() -> keep(new StringBuilder("strong"), new StringBuilder("weak")));
        maker.start();
        maker.join();
        collect();
        collect();
        Check.equal("strong", kept(true).toString());
        Check.equal(null, kept(false));
        release();
        Check.equal("first", manyLocals(200_000));
    }

    static void threads() throws Exception {
        Check.that(new Jni().locks(new CountDownLatch(0)), "monitors");
        for (boolean detaches : new boolean[] {true, false}) {
            Check.equal(0, onNewThread(detaches, detaches));
            Check.equal("from C " + detaches, attachedName);
            attachedThread.join();
            collect();
        }
    }
}
