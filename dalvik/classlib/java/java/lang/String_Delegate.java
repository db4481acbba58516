package java.lang;

import java.io.UnsupportedEncodingException;
import java.nio.charset.Charset;

/** String's constructors. libcore has only their declarations, and a method of StringFactory for each. */
final class String_Delegate {
    private String_Delegate() {}

    /** Gives a string that is being constructed the characters of another. */
    private static native void adopt(String self, String made);

    static void $init(String self) {
        adopt(self, "");
    }

    static void $init(String self, String original) {
        adopt(self, original);
    }

    static void $init(String self, int offset, int count, char[] chars) {
        adopt(self, StringFactory.newStringFromChars(chars, offset, count));
    }

    static void $init(String self, int[] codePoints, int offset, int count) {
        adopt(self, StringFactory.newStringFromCodePoints(codePoints, offset, count));
    }

    static void $init(String self, byte[] bytes) {
        adopt(self, StringFactory.newStringFromBytes(bytes));
    }

    static void $init(String self, byte[] bytes, int high) {
        adopt(self, StringFactory.newStringFromBytes(bytes, high));
    }

    static void $init(String self, byte[] bytes, int offset, int count) {
        adopt(self, StringFactory.newStringFromBytes(bytes, offset, count));
    }

    static void $init(String self, byte[] bytes, int high, int offset, int count) {
        adopt(self, StringFactory.newStringFromBytes(bytes, high, offset, count));
    }

    static void $init(String self, byte[] bytes, String charset) throws UnsupportedEncodingException {
        adopt(self, StringFactory.newStringFromBytes(bytes, charset));
    }

    static void $init(String self, byte[] bytes, Charset charset) {
        adopt(self, StringFactory.newStringFromBytes(bytes, charset));
    }

    static void $init(String self, byte[] bytes, int offset, int count, String charset)
            throws UnsupportedEncodingException {
        adopt(self, StringFactory.newStringFromBytes(bytes, offset, count, charset));
    }

    static void $init(String self, byte[] bytes, int offset, int count, Charset charset) {
        adopt(self, StringFactory.newStringFromBytes(bytes, offset, count, charset));
    }

    static void $init(String self, StringBuffer buffer) {
        adopt(self, buffer.toString());
    }

    static void $init(String self, StringBuilder builder) {
        adopt(self, builder.toString());
    }
}
