/** Each way in which the plugin can share a `Box` with the program. */
public class Users {
    public static class Caller implements Runnable {
        public void run() {
            LoaderConstraints.open(null);
        }
    }

    public static class Writer implements Runnable {
        public void run() {
            LoaderConstraints.shared = null;
        }
    }

    public static class Overrider extends LoaderConstraints.Base implements Runnable {
        @Override public void take(Box box) {}

        public void run() {}
    }

    public static class Implementer implements LoaderConstraints.Taker, Runnable {
        public void take(Box box) {}

        public void run() {
            LoaderConstraints.give(this);
        }
    }

    public static class Widener {
        Exception widen(Box box) {
            return box;
        }
    }
}
