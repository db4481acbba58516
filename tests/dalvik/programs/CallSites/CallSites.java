import java.lang.invoke.CallSite;
import java.lang.invoke.ConstantCallSite;
import java.lang.invoke.LambdaConversionException;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.invoke.MutableCallSite;
import java.lang.reflect.InvocationTargetException;
import java.util.Arrays;
import java.util.function.Function;
import java.util.function.Supplier;

/** Call sites and constants that javac never writes, which are in Sites.smali. Some are wrong on purpose. */
public class CallSites {
    static MutableCallSite mutable;
    static String constants;
    static int links;
    static int number = 5;
    private static int secret;

    static CallSite link(MethodHandles.Lookup lookup, String name, MethodType type, Object... more) throws Exception {
        links++;
        constants = lookup.lookupClass().getName() + Arrays.toString(more);
        switch (name) {
            case "absent":
                return null;
            case "mistyped":
                return new ConstantCallSite(MethodHandles.constant(int.class, 1));
            default:
                return mutable = new MutableCallSite(lookup.findStatic(Math.class, name, type));
        }
    }

    private static Object hidden() {
        return secret;
    }

    static Object run(String name) throws Throwable {
        try {
            return Class.forName("Sites").getMethod(name).invoke(null);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    static void failsToLink(String name, Class<?> cause) {
        Check.equal(cause, Check.fails(BootstrapMethodError.class, () -> run(name)).getCause().getClass());
    }

    @SuppressWarnings("unchecked")
    public static void main(String[] arguments) throws Throwable {
        Check.equal((Object) 4L, run("custom"));
        Check.equal("Sites[1, 2, 3.0, 4.0, text, class java.lang.String, (int)void]", constants);
        mutable.setTarget(MethodHandles.lookup().findStatic(Math.class, "min", mutable.type()));
        Check.equal((Object) 3L, run("custom"));
        Check.equal(1, links);
        failsToLink("absent", ClassCastException.class);
        failsToLink("mistyped", java.lang.invoke.WrongMethodTypeException.class);
        failsToLink("throwing", NoSuchMethodException.class);

        Check.equal(MethodType.methodType(long.class, int[].class), run("type"));
        Check.equal(5, (int) ((MethodHandle) run("getter")).invokeExact());
        Check.equal(3, (int) ((MethodHandle) run("virtual")).invokeExact("abc"));
        Check.equal("a", ((StringBuilder) ((MethodHandle) run("maker")).invokeExact("a")).toString());
        Check.fails(IllegalAccessError.class, () -> run("privateField"));
        Check.fails(IncompatibleClassChangeError.class, () -> run("constructorAsMethod"));

        Function<Object, Object> lying = (Function<Object, Object>) run("lambdaThatLies");
        Check.equal((Object) 2, lying.apply("ab"));
        Check.fails(ClassCastException.class, () -> lying.apply(new int[1]));
        Check.fails(ClassCastException.class, ((Supplier<?>) run("lambdaCapturingAnother"))::get);
        failsToLink("lambdaCapturingNumber", LambdaConversionException.class);
        failsToLink("lambdaOfClass", LambdaConversionException.class);
        failsToLink("lambdaShortOfArguments", LambdaConversionException.class);
        failsToLink("lambdaWithoutResult", LambdaConversionException.class);
        failsToLink("lambdaShortOfMarkers", LambdaConversionException.class);
        Check.fails(IllegalAccessError.class, () -> run("lambdaOfPrivate"));
        Check.done();
    }
}
