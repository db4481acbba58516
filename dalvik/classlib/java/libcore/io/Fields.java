package libcore.io;

/** The private instance fields that libcore expects its native code to read and write. */
public final class Fields {
    private Fields() {}

    public static native Object get(Object object, String name);

    /** For a field narrower than a {@code long}, cast the result to its type. */
    public static native long getNumber(Object object, String name);

    public static native void set(Object object, String name, Object value);

    public static native void setNumber(Object object, String name, long value);
}
