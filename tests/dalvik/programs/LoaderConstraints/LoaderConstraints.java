import dalvik.system.PathClassLoader;

/** Two loaders that each have a class `Box` cannot pass one for the other, whichever of them loads it first. */
public class LoaderConstraints {
    public static Box shared;

    public static int open(Box box) {
        return box == null ? 0 : 1;
    }

    public static class Base {
        public void take(Box box) {}
    }

    public interface Taker {
        void take(Box box);
    }

    public static void give(Taker taker) {
        taker.take(new Box());
    }

    /** It has the plugin's classes, and prefers the plugin's `Box` if it is selfish. */
    private static class Plugin extends PathClassLoader {
        private final boolean isSelfish;
        boolean hidesBox;

        Plugin(boolean isSelfish) {
            super(System.getProperty("test.files") + "/plugin.jar", LoaderConstraints.class.getClassLoader());
            this.isSelfish = isSelfish;
        }

        @Override protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
            if (name.equals("Box") && hidesBox) {
                throw new ClassNotFoundException(name);
            }
            return name.equals("Box") && isSelfish ? own(name) : super.loadClass(name, resolve);
        }

        Class<?> own(String name) throws ClassNotFoundException {
            return findClass(name);
        }

        Object make(String name) throws Exception {
            return Class.forName("Users$" + name, true, this).newInstance();
        }

        void run(String name) throws Exception {
            ((Runnable) make(name)).run();
        }
    }

    private static void isRefused(Check.Action action) {
        String message = Check.fails(LinkageError.class, action).getMessage();
        Check.that(message.startsWith("Loader constraint violated"), message);
    }

    public static void main(String[] arguments) throws Exception {
        Check.equal(1, open(new Box()));
        for (String user : new String[] {"Caller", "Writer", "Overrider", "Implementer"}) {
            new Plugin(false).run(user);

            Plugin early = new Plugin(true);
            early.loadClass("Box");
            isRefused(() -> early.run(user));

            // None of the users needs the class itself, so only the promise is made.
            Plugin late = new Plugin(true);
            late.run(user);
            isRefused(() -> late.loadClass("Box"));
        }

        // Loaders that share nothing may differ.
        Check.that(new Plugin(true).loadClass("Box") != Box.class);

        // The verifier takes a value of a missing class to be null, so the class must stay missing.
        Plugin fickle = new Plugin(true);
        fickle.hidesBox = true;
        fickle.make("Widener");
        Throwable refusal = Check.fails(ClassNotFoundException.class, () -> fickle.own("Box")).getSuppressed()[0];
        Check.equal("Class Box was missing when its users were verified", refusal.getMessage());
        Check.fails(LinkageError.class, () -> fickle.run("Caller"));

        Check.fails(LinkageError.class, () -> new Plugin(true).own("java.lang.String"));
        Check.done();
    }
}
