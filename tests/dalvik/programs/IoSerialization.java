import java.io.*;
import java.util.*;

/** The object streams. The identifiers of the versions are what OpenJDK's {@code serialver} gives. */
public class IoSerialization {
    @SuppressWarnings("serial")
    static class Plain implements Serializable {
        int number = 7;
        transient int skipped = 8;
        float[] floats = new float[1000];
        double[] doubles = {Math.PI, -0.0, Double.NaN};
        List<Object> list = new ArrayList<>();
    }

    @SuppressWarnings("serial")
    static class Initialised implements Serializable {
        static Object shared = new Object();
    }

    @SuppressWarnings("serial")
    static class Heir extends Initialised {}

    static byte[] write(Object object) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (ObjectOutputStream out = new ObjectOutputStream(bytes)) {
            out.writeObject(object);
        }
        return bytes.toByteArray();
    }

    static Object read(byte[] bytes) throws Exception {
        return new ObjectInputStream(new ByteArrayInputStream(bytes)).readObject();
    }

    public static void main(String[] args) throws Exception {
        Plain plain = new Plain();
        for (int i = 0; i < plain.floats.length; i++) {
            plain.floats[i] = i / 3f;
        }
        Collections.addAll(plain.list, plain, "text", Thread.State.NEW, new TreeMap<>(Collections.singletonMap(1, 2L)));
        Plain copy = (Plain) read(write(plain));
        Check.that(copy.number == 7 && copy.skipped == 0 && copy.list.get(0) == copy);
        Check.equal(plain.floats, copy.floats);
        Check.equal(plain.doubles, copy.doubles);
        Check.equal(plain.list.subList(1, 4), copy.list.subList(1, 4));

        byte[] one = write(new float[] {1});
        Check.equal(new byte[] {0x3f, (byte) 0x80, 0, 0}, Arrays.copyOfRange(one, one.length - 4, one.length));
        Check.equal(write(new float[] {Float.NaN}), write(new float[] {Float.intBitsToFloat(0x7fc00123)}));
        Check.fails(EOFException.class, () -> read(Arrays.copyOf(one, one.length - 1)));

        Check.equal(3965404487519180207L, ObjectStreamClass.lookup(Initialised.class).getSerialVersionUID());
        Check.equal(1962739937151088530L, ObjectStreamClass.lookup(Heir.class).getSerialVersionUID());
        Check.done();
    }
}
