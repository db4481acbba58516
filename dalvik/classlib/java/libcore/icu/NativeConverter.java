package libcore.icu;

import java.nio.charset.BuiltInCharset;
import java.nio.charset.Charset;

/** Replaces libcore's class. {@link Charset} finds the built-in charsets here, and they are not ICU's. */
public final class NativeConverter {
    private NativeConverter() {}

    public static Charset charsetForName(String name) {
        int index = BuiltInCharset.find(name);
        return index < 0 ? null : BuiltInCharset.get(index);
    }

    public static String[] getAvailableCharsetNames() {
        String[] names = new String[BuiltInCharset.count()];
        for (int index = 0; index < names.length; index++) {
            names[index] = BuiltInCharset.nameOf(index);
        }
        return names;
    }
}
