import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** A few methods exist with two result types, as on Android 10. ICU4J and other jars call the narrower ones. */
public class CovariantResults {
    public static void main(String[] arguments) throws Exception {
        ConcurrentHashMap<String, String> map = new ConcurrentHashMap<>();
        Check.that(map.keySet().getMap() == map && ((Map<String, String>) map).keySet().isEmpty());
        Check.equal(ByteBuffer.class, ByteBuffer.class.getMethod("flip").getReturnType());
        Check.equal(IntBuffer.class, IntBuffer.class.getMethod("position", int.class).getReturnType());
        Buffer buffer = ByteBuffer.allocate(4).put((byte) 1);
        Check.equal(1, buffer.flip().remaining());
        Check.done();
    }
}
