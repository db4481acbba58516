import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collections;
import java.util.Random;
import java.util.jar.JarFile;
import java.util.zip.Adler32;
import java.util.zip.CRC32;
import java.util.zip.DataFormatException;
import java.util.zip.Deflater;
import java.util.zip.GZIPInputStream;
import java.util.zip.GZIPOutputStream;
import java.util.zip.Inflater;
import java.util.zip.ZipEntry;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;
import java.util.zip.ZipOutputStream;

/** Compression with each of its options, and archives both whole and damaged. */
public class Zips {
    static final byte[] TEXT = String.join(" ", Collections.nCopies(2000, "the quick brown quoll")).getBytes();

    static byte[] readAll(InputStream in) throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        byte[] buffer = new byte[1000];
        for (int count; (count = in.read(buffer)) > 0; ) {
            out.write(buffer, 0, count);
        }
        return out.toByteArray();
    }

    static void checksums() {
        CRC32 crc = new CRC32();
        crc.update('1');
        crc.update("x2345".getBytes(), 1, 4);
        ByteBuffer direct = ByteBuffer.allocateDirect(5).put("x6789".getBytes());
        direct.position(1);
        crc.update(direct);
        Check.equal(0xcbf43926L, crc.getValue());
        Adler32 adler = new Adler32();
        adler.update("Wikipedia".getBytes());
        adler.update(new byte[0]);
        Check.equal(0x11e60398L, adler.getValue());
    }

    static void dictionariesAndFlushes() throws Exception {
        byte[] dictionary = "quick brown".getBytes(), packed = new byte[2 * TEXT.length],
               plain = new byte[TEXT.length + 1];
        Deflater deflater = new Deflater();
        deflater.setDictionary(dictionary);
        int id = deflater.getAdler();
        deflater.setInput(TEXT, 0, 100);
        Inflater inflater = new Inflater();
        inflater.setInput(packed, 0, deflater.deflate(packed, 0, packed.length, Deflater.SYNC_FLUSH));
        Check.equal(0, inflater.inflate(plain));
        Check.that(inflater.needsDictionary() && inflater.getAdler() == id);
        Check.fails(IllegalArgumentException.class, () -> inflater.setDictionary(TEXT));
        inflater.setDictionary(dictionary);
        Check.equal(100, inflater.inflate(plain));

        deflater.setStrategy(Deflater.HUFFMAN_ONLY);
        deflater.setLevel(Deflater.BEST_COMPRESSION);
        deflater.deflate(packed, 0, 0);
        deflater.setInput(TEXT, 100, TEXT.length - 100);
        deflater.finish();
        int length = 0;
        while (!deflater.finished()) {
            length += deflater.deflate(packed, length, 50);
        }
        inflater.setInput(packed, 0, length + 3);
        Check.equal(TEXT.length - 100, inflater.inflate(plain, 100, TEXT.length - 99));
        Check.equal(TEXT, Arrays.copyOf(plain, TEXT.length));
        Check.that(inflater.finished() && inflater.getRemaining() == 3 && inflater.getAdler() == deflater.getAdler());

        inflater.reset();
        inflater.setInput(TEXT);
        Check.equal("incorrect header check",
                Check.fails(DataFormatException.class, () -> inflater.inflate(plain)).getMessage());
        inflater.end();
        deflater.end();
        Check.fails(NullPointerException.class, () -> inflater.inflate(plain));
        Check.fails(IllegalArgumentException.class, () -> new Deflater(10));

        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (OutputStream out = new GZIPOutputStream(bytes)) {
            out.write(TEXT);
        }
        Check.that(bytes.size() < TEXT.length / 50);
        Check.equal(TEXT, readAll(new GZIPInputStream(new ByteArrayInputStream(bytes.toByteArray()))));
    }

    static String save(byte[]... parts) throws IOException {
        try (OutputStream out = new FileOutputStream("test.zip")) {
            for (byte[] part : parts) {
                out.write(part);
            }
        }
        return "test.zip";
    }

    /** Moves the directory's size and place into the records that an archive of over 4 GiB has. */
    static byte[] asZip64(byte[] whole) {
        int end = new String(whole, StandardCharsets.ISO_8859_1).lastIndexOf("PK\5\6");
        ByteBuffer in = ByteBuffer.wrap(whole).order(ByteOrder.LITTLE_ENDIAN);
        ByteBuffer out = ByteBuffer.allocate(end + 56 + 20 + 22).order(ByteOrder.LITTLE_ENDIAN).put(whole, 0, end);
        out.putInt(0x06064b50).putLong(44).putInt(45 << 16 | 45).putLong(0).putLong(3).putLong(3);
        out.putLong(in.getInt(end + 12)).putLong(in.getInt(end + 16));
        out.putInt(0x07064b50).putInt(0).putLong(end).putInt(1);
        return out.putInt(0x06054b50).putInt(0).putInt(-1).putLong(-1).array();
    }

    static void archives() throws Exception {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (ZipOutputStream zip = new ZipOutputStream(bytes)) {
            zip.setComment("about");
            zip.putNextEntry(new ZipEntry("meta-inf/manifest.mf"));
            zip.write("Manifest-Version: 1.0\nMain-Class: Main\n".getBytes());
            zip.putNextEntry(new ZipEntry("d/"));
            ZipEntry entry = new ZipEntry("d/\u00e9");
            entry.setComment("note");
            zip.putNextEntry(entry);
            zip.write(TEXT);
        }
        byte[] whole = bytes.toByteArray();
        try (JarFile jar = new JarFile(save("#!/bin/sh\n".getBytes(), whole))) {
            ZipEntry entry = jar.getEntry("d/\u00e9");
            Check.equal("3 about note " + TEXT.length,
                    jar.size() + " " + jar.getComment() + " " + entry.getComment() + " " + entry.getSize());
            Check.equal(TEXT, readAll(jar.getInputStream(entry)));
            Check.that(jar.getEntry("d") != null && jar.getEntry("e") == null);
            Check.equal("Main", jar.getManifest().getMainAttributes().getValue("Main-Class"));
        }
        try (ZipFile zip = new ZipFile(save(asZip64(whole)))) {
            Check.equal(TEXT, readAll(zip.getInputStream(zip.getEntry("d/\u00e9"))));
        }
        Check.fails(IOException.class, () -> new ZipFile("missing.zip"));
        Check.fails(ZipException.class, () -> new ZipFile(save(TEXT)));

        Random random = new Random(1);
        int refused = 0;
        for (int round = 0; round < 200; round++) {
            byte[] damaged = whole.clone();
            damaged[random.nextInt(damaged.length)] ^= (byte) (1 + random.nextInt(255));
            try (ZipFile zip = new ZipFile(save(damaged))) {
                for (ZipEntry entry : Collections.list(zip.entries())) {
                    readAll(zip.getInputStream(entry));
                }
            } catch (IOException | IllegalArgumentException e) {
                refused++;
            }
        }
        Check.that(refused > 20, "damage is noticed");
    }

    public static void main(String[] arguments) throws Exception {
        checksums();
        dictionariesAndFlushes();
        archives();
        Check.done();
    }
}
