package java.io;

/** The values go one by one, since every NaN must be written with the same bits. */
final class ObjectOutputStream_Delegate {
    private ObjectOutputStream_Delegate() {}

    static void floatsToBytes(float[] values, int index, byte[] bytes, int offset, int count) {
        for (int i = 0; i < count; i++) {
            Bits.putFloat(bytes, offset + i * Float.BYTES, values[index + i]);
        }
    }

    static void doublesToBytes(double[] values, int index, byte[] bytes, int offset, int count) {
        for (int i = 0; i < count; i++) {
            Bits.putDouble(bytes, offset + i * Double.BYTES, values[index + i]);
        }
    }
}
