/** Ends with an exception that nothing catches. */
public class Thrower {
    public static void main(String[] arguments) {
        throw new IllegalStateException("on purpose");
    }
}
