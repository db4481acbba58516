import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.invoke.WrongMethodTypeException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.ReadOnlyBufferException;

/** The access modes of VarHandle, on fields, elements and views of bytes. */
public class VariableHandles {
    static final int ADDITIONS = 2000;
    static float real;

    final int fixed = 1;
    byte small = -1;
    long counter;
    String text;

    static VarHandle field(String name, Class<?> type) throws Exception {
        return MethodHandles.lookup().findVarHandle(VariableHandles.class, name, type);
    }

    void fields() throws Throwable {
        VarHandle small = field("small", byte.class), text = field("text", String.class);
        Check.equal(-1, (long) small.getAndAdd(this, (byte) -128));
        Check.equal(127, (int) small.getAndBitwiseXor(this, (byte) -1));
        Check.that((boolean) small.compareAndSet(this, (byte) -128, (byte) 3) && this.small == 3);
        Check.equal(null, text.compareAndExchange(this, (String) null, "first"));
        Check.equal("first", text.compareAndExchange(this, "other", "second"));
        Check.equal("first", text.getAndSet(this, "third"));
        MethodHandle getter = text.toMethodHandle(VarHandle.AccessMode.GET_VOLATILE);
        Check.equal("third", (String) getter.invokeExact(this));
        Check.fails(ClassCastException.class, () -> text.set(this, new Object()));
        Check.fails(ClassCastException.class, () -> text.get("another class"));
        Check.fails(NullPointerException.class, () -> text.get((VariableHandles) null));
        Check.fails(WrongMethodTypeException.class, () -> small.set(this, 1));
        Check.fails(UnsupportedOperationException.class, () -> text.getAndAdd(this, "x"));
        Check.fails(UnsupportedOperationException.class, () -> field("fixed", int.class).set(this, 2));
        MethodHandles.lookup().findStaticVarHandle(VariableHandles.class, "real", float.class).getAndAdd(1.5f);
        Check.equal(1.5, real);
    }

    void races() throws Exception {
        VarHandle handle = field("counter", long.class);
        Runnable add = () -> {
            for (int i = 0; i < ADDITIONS; i++) {
                handle.getAndAdd(this, 1L << 32);
            }
        };
        Thread other = new Thread(add);
        other.start();
        add.run();
        other.join();
        Check.equal(2L * ADDITIONS << 32, counter);
    }

    static void elements() {
        VarHandle element = MethodHandles.arrayElementVarHandle(Object[].class);
        String[] strings = new String[2];
        element.setRelease(strings, 1, "one");
        Check.equal("one", strings[1]);
        Check.fails(ArrayStoreException.class, () -> element.set(strings, 0, 1));
        Check.fails(ArrayIndexOutOfBoundsException.class, () -> element.get(strings, 2));
        Check.fails(ArrayIndexOutOfBoundsException.class, () -> element.get(strings, -1));
    }

    static void views() {
        VarHandle big = MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN);
        byte[] bytes = new byte[6];
        big.set(bytes, 1, 0x010203ff);
        Check.equal(0x00010203, (int) big.getAndAdd(bytes, 0, 0xff));
        Check.equal(new byte[] {0, 1, 3, 2, -1, 0}, bytes);
        Check.fails(IllegalStateException.class, () -> big.getVolatile(bytes, 1));
        Check.fails(IndexOutOfBoundsException.class, () -> big.get(bytes, 3));
        VarHandle little = MethodHandles.byteBufferViewVarHandle(short[].class, ByteOrder.LITTLE_ENDIAN);
        for (ByteBuffer whole : new ByteBuffer[] {ByteBuffer.allocate(8), ByteBuffer.allocateDirect(8)}) {
            whole.position(2);
            ByteBuffer slice = whole.slice();
            little.set(slice, 2, (short) -2);
            Check.equal(-2, whole.get(4));
            Check.equal(-2, (int) little.get(slice.asReadOnlyBuffer(), 2));
            Check.fails(ReadOnlyBufferException.class, () -> little.set(slice.asReadOnlyBuffer(), 0, (short) 0));
            Check.fails(IndexOutOfBoundsException.class, () -> little.get(slice, 5));
        }
    }

    public static void main(String[] arguments) throws Throwable {
        new VariableHandles().fields();
        new VariableHandles().races();
        elements();
        views();
        Check.done();
    }
}
