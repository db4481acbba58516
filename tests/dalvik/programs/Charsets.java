import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStreamWriter;
import java.io.Reader;
import java.io.Writer;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetEncoder;
import java.nio.charset.IllegalCharsetNameException;
import java.nio.charset.MalformedInputException;
import java.nio.charset.StandardCharsets;
import java.nio.charset.UnmappableCharacterException;
import java.nio.charset.UnsupportedCharsetException;
import java.util.Arrays;
import java.util.Collections;

/** Charsets give HotSpot's bytes, through every kind of buffer, and report what they cannot convert. */
public class Charsets {
    static final String SAMPLE = "a\u00e9\u0416\u03c9\u011f\u20ac\u3042\u4e2d\ud83d\ude00z";

    static byte[] bytes(int... values) {
        byte[] bytes = new byte[values.length];
        for (int i = 0; i < values.length; i++) {
            bytes[i] = (byte) values[i];
        }
        return bytes;
    }

    /** Gives one byte at a time, as a slow pipe does. */
    static InputStream trickle(byte[] bytes) {
        return new ByteArrayInputStream(bytes) {
            @Override
            public synchronized int read(byte[] into, int offset, int length) {
                return super.read(into, offset, Math.min(length, 1));
            }
        };
    }

    static void survivesStreamsAndDirectBuffers(Charset charset) throws Exception {
        String text = String.join("", Collections.nCopies(120, new String(SAMPLE.getBytes(charset), charset)));
        ByteArrayOutputStream sink = new ByteArrayOutputStream();
        try (Writer writer = new OutputStreamWriter(sink, charset)) {
            for (int start = 0; start < text.length(); start += 9) {
                writer.write(text, start, Math.min(9, text.length() - start));
            }
        }
        Check.equal(text.getBytes(charset), sink.toByteArray());
        Reader reader = new InputStreamReader(trickle(sink.toByteArray()), charset);
        for (int i = 0; i <= text.length(); i++) {
            Check.equal(i < text.length() ? text.charAt(i) : -1, reader.read());
        }
        ByteBuffer direct = ByteBuffer.allocateDirect(sink.size());
        Check.that(charset.newEncoder().encode(CharBuffer.wrap(text), direct, true).isUnderflow());
        CharBuffer chars = ByteBuffer.allocate(2 * text.length()).asCharBuffer();
        direct.flip();
        Check.that(charset.newDecoder().decode(direct, chars, true).isUnderflow());
        Check.equal(text, chars.flip().toString());
    }

    public static void main(String[] arguments) throws Exception {
        String names =
                "UTF-8 UTF-16 UTF-16BE UTF-16LE UTF-32 UTF-32LE US-ASCII ISO-8859-1 ISO-8859-5 ISO-8859-9 ISO-8859-15 "
                + "windows-1251 windows-1252 KOI8-R IBM437 Shift_JIS GB18030";
        for (String name : names.split(" ")) {
            ByteBuffer lone = Charset.forName(name).encode("x\ud800y\udc00");
            Transcript.note(name, SAMPLE.getBytes(name), Arrays.copyOf(lone.array(), lone.limit()));
            survivesStreamsAndDirectBuffers(Charset.forName(name));
        }
        byte[] all = new byte[256];
        for (int i = 0; i < all.length; i++) {
            all[i] = (byte) i;
        }
        for (String name : "US-ASCII ISO-8859-1 ISO-8859-2 ISO-8859-7 ISO-8859-9 IBM437 IBM866 KOI8-R".split(" ")) {
            Transcript.note(name, new String(all, name));
        }
        for (String name : "UTF-16 UTF-16LE UTF-32".split(" ")) {
            Transcript.note(name, new String(bytes(0xff, 0xfe, 0, 0, 0x41, 0, 0, 0), name),
                    new String(bytes(0, 0, 0, 0x41, 0), name));
        }
        Transcript.note("\u4e2d".getBytes("GBK"), "\u4e2d".getBytes("Big5"), "\u3042".getBytes("EUC-JP"),
                "\ud55c".getBytes("EUC-KR"));
        Transcript.check("the conversions", 4391816435760860140L);

        Charset utf8 = StandardCharsets.UTF_8;
        Check.that(Charset.forName("utf8") == utf8 && Charset.availableCharsets().get("UTF-8") == utf8);
        Check.that(utf8.contains(StandardCharsets.UTF_16) && !StandardCharsets.US_ASCII.contains(utf8));
        Check.equal("a\ufffdb\ufffd\ufffd\ufffd",
                utf8.decode(ByteBuffer.wrap(bytes('a', 0xe2, 0x82, 'b', 0xc0, 0x80, 0xf0, 0x9f))).toString());
        Reader unfinished = new InputStreamReader(trickle(bytes(0xe2, 0x82)), utf8);
        Check.equal(new int[] {0xfffd, -1}, new int[] {unfinished.read(), unfinished.read()});
        ByteBuffer cut = ByteBuffer.wrap(bytes(0xf0, 0x9f, 0x98, 'a'));
        Check.equal(
                3, Check.fails(MalformedInputException.class, () -> utf8.newDecoder().decode(cut)).getInputLength());
        Check.fails(UnmappableCharacterException.class,
                () -> StandardCharsets.ISO_8859_1.newEncoder().encode(CharBuffer.wrap(SAMPLE)));
        Check.equal(bytes('?', 'y', '?'), "\ud800y\ud800".getBytes(utf8));
        Check.fails(UnsupportedCharsetException.class, () -> Charset.forName("no-such"));
        Check.equal(
                "a b", Check.fails(IllegalCharsetNameException.class, () -> Charset.forName("a b")).getCharsetName());
        CharsetEncoder busy = StandardCharsets.ISO_8859_1.newEncoder();
        busy.encode(CharBuffer.wrap("a"), ByteBuffer.allocate(1), false);
        Check.that(busy.canEncode('\u00e9') && !busy.canEncode('\u20ac'), "a busy encoder knows its characters");
        Check.that(StandardCharsets.UTF_16.newEncoder().canEncode('a'), "a byte order mark is no obstacle");
        Check.that(!StandardCharsets.UTF_8.newEncoder().canEncode('\ud83d'), "half of a pair cannot be encoded");
        Check.done();
    }
}
