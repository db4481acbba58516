package java.nio.charset;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;

/** A charset of the table in dalvik/util/src/charset. Its coders hold no native memory, and need nothing of ICU. */
public final class BuiltInCharset extends Charset {
    /** The first places in the table. */
    static final int UTF_8 = 0, US_ASCII = 1, ISO_8859_1 = 2, UTF_16 = 3, UTF_16BE = 4, UTF_16LE = 5;

    // The words of a coder's progress: the bounds of the input and of the output, whose starts the natives move, and
    // the byte order once it is known.
    private static final int IN = 0, IN_END = 1, OUT = 2, OUT_END = 3, ORDER = 4, WORDS = 5;

    /** A status is one of these, or else the length of what is malformed, negated if it is unmappable. */
    private static final int UNDERFLOW = 0, OVERFLOW = Integer.MAX_VALUE;

    /** A buffer that shows no array goes through one of this length. */
    private static final int CHUNK = 512;

    private static final BuiltInCharset[] MADE = new BuiltInCharset[count()];

    private final int index;

    private BuiltInCharset(int index) {
        super(nameOf(index), aliasesOf(index));
        this.index = index;
    }

    public static synchronized Charset get(int index) {
        if (MADE[index] == null) {
            MADE[index] = new BuiltInCharset(index);
        }
        return MADE[index];
    }

    @Override
    public boolean contains(Charset other) {
        return other instanceof BuiltInCharset && contains(index, ((BuiltInCharset) other).index);
    }

    @Override
    public CharsetEncoder newEncoder() {
        return new Encoder(this);
    }

    @Override
    public CharsetDecoder newDecoder() {
        return new Decoder(this);
    }

    private static CoderResult result(int status) {
        if (status == UNDERFLOW || status == OVERFLOW) {
            return status == UNDERFLOW ? CoderResult.UNDERFLOW : CoderResult.OVERFLOW;
        }
        return status > 0 ? CoderResult.malformedForLength(status) : CoderResult.unmappableForLength(-status);
    }

    private static void setBounds(int[] progress, int inStart, int inCount, int outStart, int outCount) {
        progress[IN] = inStart;
        progress[IN_END] = inStart + inCount;
        progress[OUT] = outStart;
        progress[OUT_END] = outStart + outCount;
    }

    private static final class Encoder extends CharsetEncoder {
        private final int index;
        private final int[] progress = new int[WORDS];

        Encoder(BuiltInCharset charset) {
            super(charset, averageBytes(charset.index), maxBytes(charset.index), replacementOf(charset.index), true);
            index = charset.index;
        }

        /** Programs ask this in the middle of an encoding, where the inherited method would throw. */
        @Override
        public boolean canEncode(char c) {
            int[] trial = new int[WORDS];
            byte[] bytes = new byte[2 * (int) maxBytesPerChar()];
            setBounds(trial, 0, 1, 0, bytes.length);
            return BuiltInCharset.encode(index, new char[] {c}, bytes, trial) == UNDERFLOW && trial[IN] == 1;
        }

        @Override
        protected CoderResult encodeLoop(CharBuffer in, ByteBuffer out) {
            boolean inArray = in.hasArray(), outArray = out.hasArray();
            char[] chars = inArray ? in.array() : new char[Math.min(CHUNK, in.remaining())];
            byte[] bytes = outArray ? out.array() : new byte[Math.min(CHUNK, out.remaining())];
            while (true) {
                int inAt = in.position(), inLeft = in.remaining(), inCount = Math.min(inLeft, chars.length);
                int outAt = out.position(), outLeft = out.remaining(), outCount = Math.min(outLeft, bytes.length);
                int inStart = inArray ? in.arrayOffset() + inAt : 0,
                    outStart = outArray ? out.arrayOffset() + outAt : 0;
                if (!inArray) {
                    in.get(chars, 0, inCount);
                }
                setBounds(progress, inStart, inCount, outStart, outCount);
                int status = BuiltInCharset.encode(index, chars, bytes, progress);
                in.position(inAt + progress[IN] - inStart);
                if (outArray) {
                    out.position(outAt + progress[OUT] - outStart);
                } else {
                    out.put(bytes, 0, progress[OUT]);
                }
                if (!(status == UNDERFLOW && inCount < inLeft || status == OVERFLOW && outCount < outLeft)) {
                    return result(status);
                }
            }
        }

        @Override
        protected void implReset() {
            progress[ORDER] = 0;
        }
    }

    private static final class Decoder extends CharsetDecoder {
        private final int index;
        private final int[] progress = new int[WORDS];

        Decoder(BuiltInCharset charset) {
            super(charset, 1f / (int) averageBytes(charset.index), 1f);
            index = charset.index;
        }

        @Override
        protected CoderResult decodeLoop(ByteBuffer in, CharBuffer out) {
            boolean inArray = in.hasArray(), outArray = out.hasArray();
            byte[] bytes = inArray ? in.array() : new byte[Math.min(CHUNK, in.remaining())];
            char[] chars = outArray ? out.array() : new char[Math.min(CHUNK, out.remaining())];
            while (true) {
                int inAt = in.position(), inLeft = in.remaining(), inCount = Math.min(inLeft, bytes.length);
                int outAt = out.position(), outLeft = out.remaining(), outCount = Math.min(outLeft, chars.length);
                int inStart = inArray ? in.arrayOffset() + inAt : 0,
                    outStart = outArray ? out.arrayOffset() + outAt : 0;
                if (!inArray) {
                    in.get(bytes, 0, inCount);
                }
                setBounds(progress, inStart, inCount, outStart, outCount);
                int status = BuiltInCharset.decode(index, bytes, chars, progress);
                in.position(inAt + progress[IN] - inStart);
                if (outArray) {
                    out.position(outAt + progress[OUT] - outStart);
                } else {
                    out.put(chars, 0, progress[OUT]);
                }
                if (!(status == UNDERFLOW && inCount < inLeft || status == OVERFLOW && outCount < outLeft)) {
                    return result(status);
                }
            }
        }

        @Override
        protected void implReset() {
            progress[ORDER] = 0;
        }
    }

    public static native int count();

    /** The place in the table of the charset with this name or alias, or -1. */
    public static native int find(String name);

    public static native String nameOf(int index);

    private static native String[] aliasesOf(int index);

    private static native boolean contains(int index, int other);

    static native float averageBytes(int index);

    static native float maxBytes(int index);

    static native byte[] replacementOf(int index);

    static native int encode(int index, char[] in, byte[] out, int[] progress);

    static native int decode(int index, byte[] in, char[] out, int[] progress);
}
