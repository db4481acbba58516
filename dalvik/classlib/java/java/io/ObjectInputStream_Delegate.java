package java.io;

import libcore.io.Memory;

final class ObjectInputStream_Delegate {
    private ObjectInputStream_Delegate() {}

    static void bytesToFloats(byte[] bytes, int offset, float[] values, int index, int count) {
        Memory.unsafeBulkGet(values, index, count * Float.BYTES, bytes, offset, Float.BYTES, true);
    }

    static void bytesToDoubles(byte[] bytes, int offset, double[] values, int index, int count) {
        Memory.unsafeBulkGet(values, index, count * Double.BYTES, bytes, offset, Double.BYTES, true);
    }
}
