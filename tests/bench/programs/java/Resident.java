import java.io.IOException;

/** Prints a line, and stays until its input ends, so that its memory can be measured. */
public final class Resident {
    public static void main(String[] arguments) throws IOException {
        Hello.main(arguments);
        System.in.read();
    }
}
