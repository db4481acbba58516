import java.io.*;
import java.util.Arrays;

/** {@code java.io}: files, streams and descriptors. */
public class IoFiles {
    public static void main(String[] args) throws Exception {
        names();
        attributes();
        canonicalPaths();
        streams();
        randomAccess();
        Check.done();
    }

    static void names() throws Exception {
        File directory = new File("a/b"), file = new File(directory, "é\u4e16\ud83d\ude00");
        Check.that(!directory.exists() && directory.list() == null && !directory.mkdir());
        Check.that(directory.mkdirs() && directory.isDirectory() && !directory.isFile());
        Check.that(file.createNewFile() && !file.createNewFile() && file.isFile());
        Check.equal(new String[] {file.getName()}, directory.list());
        Check.that(!directory.delete() && file.renameTo(new File("moved")) && directory.delete());
        Check.fails(IOException.class, () -> new File("missing/file").createNewFile());
        Check.that(!new File("moved\0tail").exists(), "a NUL does not cut a path short");

        // More than one read of the directory brings.
        String[] names = new String[400];
        for (int i = 0; i < names.length; i++) {
            names[i] = "a-name-of-some-length-" + (1000 + i);
            Check.that(new File("a", names[i]).createNewFile());
        }
        String[] listed = new File("a").list();
        Arrays.sort(listed);
        Check.equal(names, listed);
    }

    static void attributes() throws Exception {
        File file = File.createTempFile("attributes", null, new File("."));
        Check.that(file.setLastModified(1_234_567_890_123L));
        Check.equal(1_234_567_890_123L, file.lastModified());
        Check.that(!file.canExecute() && file.setExecutable(true) && file.canExecute());
        Check.that(file.setReadable(true, false) && file.setReadOnly());
        Check.equal(0544, android.system.Os.stat(file.getPath()).st_mode & 0777);
        Check.that(file.getTotalSpace() >= file.getFreeSpace() && file.getFreeSpace() >= file.getUsableSpace());
        Check.that(file.getUsableSpace() > 0 && file.delete());
        Check.that(file.lastModified() == 0 && file.getTotalSpace() == 0 && !file.setReadOnly());
    }

    static void canonicalPaths() throws Exception {
        String here = new File("").getCanonicalPath();
        Check.that(new File("real/inner").mkdirs());
        android.system.Os.symlink("real/inner", "link");
        android.system.Os.symlink(here + "/link/", "absolute");
        android.system.Os.symlink("loop", "loop");
        Check.equal(here + "/real/x", new File("./absolute/..//x").getCanonicalPath());
        Check.equal(here + "/y", new File("missing/../y/.").getCanonicalPath());
        Check.equal("/", new File("/../..").getCanonicalPath());
        Check.fails(IOException.class, () -> new File("loop").getCanonicalPath());
    }

    static void streams() throws Exception {
        try (FileOutputStream out = new FileOutputStream("data")) {
            out.write(new byte[] {0, 1, 2, 3, 4}, 1, 3);
            out.getFD().sync();
        }
        try (FileOutputStream out = new FileOutputStream("data", true)) {
            out.write(200);
        }
        FileInputStream in = new FileInputStream("data");
        Check.equal(4, in.available());
        Check.equal(3, in.skip(3));
        Check.equal(200, in.read());
        Check.equal(-1, in.read());
        Check.equal(10, in.skip(10));
        Check.equal(0, in.available());
        Check.fails(IndexOutOfBoundsException.class, () -> in.read(new byte[2], 1, 2));
        in.close();
        Check.fails(IOException.class, in::read);
        Check.fails(SyncFailedException.class, in.getFD()::sync);
        Check.equal("absent: open failed: ENOENT (No such file or directory)",
                Check.fails(FileNotFoundException.class, () -> new FileInputStream("absent")).getMessage());
        Check.fails(FileNotFoundException.class, () -> new FileInputStream("."));

        FileDescriptor[] pipe = android.system.Os.pipe();
        new FileOutputStream(pipe[1]).write(new byte[] {1, 2, 3});
        FileInputStream end = new FileInputStream(pipe[0]);
        Check.that(end.available() == 3 && end.skip(2) == 2 && end.read() == 3, "a pipe is skipped by reading");
        android.system.Os.close(pipe[0]);
        Check.fails(IOException.class, () -> new FileOutputStream(pipe[1]).write(1));
    }

    static void randomAccess() throws Exception {
        try (RandomAccessFile file = new RandomAccessFile("random", "rwd")) {
            file.writeUTF("text");
            file.seek(100);
            file.writeLong(-2);
            Check.equal(108, file.length());
            file.setLength(104);
            Check.equal(104, file.getFilePointer());
            file.seek(0);
            Check.equal("text", file.readUTF());
            file.seek(100);
            Check.equal(-1, file.readInt());
            Check.fails(EOFException.class, file::readByte);
        }
    }
}
