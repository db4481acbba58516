import java.lang.reflect.InvocationTargetException;

/** Ill-typed classes throw before any of their code runs, and those that name missing classes run as far as they can. */
public class Verifier {
    public static int runs;

    private static Object call(String className, String methodName, Object argument) throws Throwable {
        try {
            return Class.forName(className).getMethod(methodName, Object.class).invoke(null, argument);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    public static void main(String[] arguments) throws Throwable {
        // Loading alone verifies nothing.
        Class.forName("IllTyped", false, Verifier.class.getClassLoader());
        for (int attempt = 0; attempt < 2; attempt++) {
            String method = "java.lang.String IllTyped.forge(int)";
            Check.equal(
                "Verifier rejected class IllTyped: " + method + " failed to verify: " + method
                    + ": [0x0] register v0 has type Integer but expected Reference: java.lang.String",
                Check.fails(VerifyError.class, () -> Class.forName("IllTyped")).getMessage());
        }
        Check.fails(VerifyError.class, () -> Class.forName("BelowIllTyped"));
        Check.equal(0, runs);

        Check.equal("text", call("UsesMissing", "merge", "text"));
        Check.fails(NoClassDefFoundError.class, () -> call("UsesMissing", "merge", null));
        Check.fails(NoClassDefFoundError.class, () -> call("UsesMissing", "store", "text"));
        Check.equal(null, call("UsesMissing", "store", null));
        Check.that(call("UsesMissing", "catchReturn", "text") instanceof NoClassDefFoundError);

        // What the verifier leaves to the runtime.
        Check.fails(IncompatibleClassChangeError.class, () -> call("Unchecked", "asInterface", "text"));
        Check.fails(IncompatibleClassChangeError.class, () -> call("Unchecked", "virtualOnInterface", "text"));
        Check.fails(IncompatibleClassChangeError.class, () -> call("Unchecked", "staticAsVirtual", "text"));
        Check.fails(ClassCastException.class, () -> call("Unchecked", "castInterface", "text"));
        Check.fails(ArrayStoreException.class, () -> call("Unchecked", "storeInterface", "text"));
        Check.fails(NoSuchMethodError.class, () -> call("Unchecked", "foreignSuper", "text"));
        Check.fails(IllegalMonitorStateException.class, () -> call("Unchecked", "unlock", "text"));
        Check.equal(4, call("Unchecked", "narrow", "text"));
        Check.equal(-1, call("Unchecked", "narrow", 7));
        Check.equal("text", call("Unchecked", "copyConflict", "text"));
        Check.equal("Unchecked", call("Unchecked", "inheritConstructor", null).getClass().getName());
        Check.done();
    }
}
