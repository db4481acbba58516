package java.nio.charset;

/** Replaces libcore's class, which looks each one up by name. Every program comes here as it starts. */
public final class StandardCharsets {
    public static final Charset US_ASCII = BuiltInCharset.get(BuiltInCharset.US_ASCII);
    public static final Charset ISO_8859_1 = BuiltInCharset.get(BuiltInCharset.ISO_8859_1);
    public static final Charset UTF_8 = BuiltInCharset.get(BuiltInCharset.UTF_8);
    public static final Charset UTF_16BE = BuiltInCharset.get(BuiltInCharset.UTF_16BE);
    public static final Charset UTF_16LE = BuiltInCharset.get(BuiltInCharset.UTF_16LE);
    public static final Charset UTF_16 = BuiltInCharset.get(BuiltInCharset.UTF_16);

    private StandardCharsets() {}
}
