import java.io.IOException;

/** Prints its arguments and its input, says a word on the error stream, and ends with the count of its arguments. */
public class Echo {
    public static void main(String[] arguments) throws IOException {
        System.out.println(String.join("|", arguments));
        for (int next; (next = System.in.read()) >= 0;) {
            System.out.write(next);
        }
        System.out.flush();
        System.err.println("done");
        System.exit(arguments.length);
    }
}
