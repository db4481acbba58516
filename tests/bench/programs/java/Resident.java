import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;

/** Prints a line, and then the process's status, which says how much memory that took. */
public final class Resident {
    public static void main(String[] arguments) throws IOException {
        Hello.main(arguments);
        byte[] status = new byte[4096];
        try (InputStream file = new FileInputStream("/proc/self/status")) {
            System.out.println(new String(status, 0, file.read(status), "US-ASCII").replace('\t', ' '));
        }
    }
}
