import java.nio.*;
import java.util.Arrays;

/** Bulk copies between arrays and buffers of both kinds, in both orders, and at addresses that are not aligned. */
public class IoBuffers {
    public static void main(String[] args) {
        for (ByteOrder order : Arrays.asList(ByteOrder.BIG_ENDIAN, ByteOrder.LITTLE_ENDIAN)) {
            for (ByteBuffer buffer : Arrays.asList(ByteBuffer.allocate(100_001), ByteBuffer.allocateDirect(100_001))) {
                buffer.position(1);
                views(buffer.slice().order(order));
                moves(buffer);
            }
        }
        Check.done();
    }

    static void views(ByteBuffer buffer) {
        boolean isBig = buffer.order() == ByteOrder.BIG_ENDIAN;
        int[] ints = new int[20_000], back = new int[ints.length];
        Arrays.setAll(ints, i -> 0x01020304 + i);
        buffer.asIntBuffer().put(ints);
        Check.equal(isBig ? 1 : 4, buffer.get(0));
        Check.equal(ints[19_999], buffer.getInt(4 * 19_999));
        buffer.asIntBuffer().get(back);
        Check.equal(ints, back);

        long[] longs = new long[3];
        buffer.asLongBuffer().put(new long[] {9, 0x0102030405060708L}, 1, 1);
        buffer.asLongBuffer().get(longs, 1, 1);
        Check.equal(new long[] {0, 0x0102030405060708L, 0}, longs);
        Check.equal(isBig ? 0x0102 : 0x0708, buffer.getShort(0));

        char[] chars = new char[2];
        buffer.asShortBuffer().put(new short[] {'h', 0x4e16});
        buffer.asCharBuffer().get(chars);
        Check.equal("h\u4e16", new String(chars));
        buffer.asDoubleBuffer().put(new double[] {1.5, -2.25});
        Check.equal(-2.25, buffer.getDouble(8));
        float[] floats = new float[1];
        buffer.putFloat(0, 0.5f).asFloatBuffer().get(floats);
        Check.equal(0.5, floats[0]);
        Check.fails(IndexOutOfBoundsException.class, () -> buffer.asIntBuffer().get(back, 1, back.length));
        Check.fails(BufferUnderflowException.class, () -> buffer.asLongBuffer().get(new long[20_000]));
    }

    static void moves(ByteBuffer buffer) {
        buffer.clear();
        buffer.put(new byte[] {1, 2, 3, 4}).put(ByteBuffer.wrap(new byte[] {5})).put(ByteBuffer.allocateDirect(1));
        buffer.flip().position(1);
        buffer.compact().flip();
        byte[] left = new byte[buffer.remaining()];
        buffer.get(left);
        Check.equal(new byte[] {2, 3, 4, 5, 0}, left);
    }
}
