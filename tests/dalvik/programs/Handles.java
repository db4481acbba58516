import static java.lang.invoke.MethodType.methodType;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MutableCallSite;
import java.lang.invoke.WrongMethodTypeException;
import java.lang.reflect.InvocationTargetException;
import java.util.Arrays;
import java.util.List;

/** Method handles of every kind, their conversions, and libcore's transformers on top of them. */
public class Handles {
    static final MethodHandles.Lookup LOOKUP = MethodHandles.lookup();

    static class Base {
        String name() {
            return "base";
        }
    }

    static class Derived extends Base {
        static double shared;
        long own;

        Derived(long own) {
            this.own = own;
        }

        @Override
        String name() {
            return "derived";
        }

        static MethodHandle inherited() throws Exception {
            return MethodHandles.lookup().findSpecial(Base.class, "name", methodType(String.class), Derived.class);
        }
    }

    static String show(long number, Object object, double real) {
        return number + " " + object + " " + real;
    }

    static MethodHandle show() throws Exception {
        return LOOKUP.findStatic(
                Handles.class, "show", methodType(String.class, long.class, Object.class, double.class));
    }

    static void kinds() throws Throwable {
        MethodHandle make = LOOKUP.findConstructor(Derived.class, methodType(void.class, long.class));
        Derived object = (Derived) make.invokeExact(7L);
        Check.equal(Derived.class, make.asType(methodType(Object.class, int.class)).invokeExact(7).getClass());
        MethodHandle name = LOOKUP.findVirtual(Base.class, "name", methodType(String.class));
        Check.equal("derived", (String) name.invokeExact((Base) object));
        Check.equal("base", (String) Derived.inherited().invokeExact(object));
        Check.fails(NullPointerException.class, () -> name.invoke((Base) null));
        Check.equal(2, (int) LOOKUP.findVirtual(List.class, "size", methodType(int.class)).invoke(Arrays.asList(1, 2)));
        MethodHandle string = LOOKUP.findConstructor(String.class, methodType(void.class, char[].class));
        Check.equal("a", (String) string.invokeExact(new char[] {'a'}));
        LOOKUP.findSetter(Derived.class, "own", long.class).invoke(object, -8);
        Check.equal(-8, (long) LOOKUP.findGetter(Derived.class, "own", long.class).invokeExact(object));
        LOOKUP.findStaticSetter(Derived.class, "shared", double.class).invokeExact(0.5);
        Check.equal((Object) 0.5, LOOKUP.findStaticGetter(Derived.class, "shared", double.class).invoke());
        Check.equal("name", LOOKUP.revealDirect(name).getName());
        Throwable refusal = Check.fails(
                InvocationTargetException.class,
                () -> MethodHandle.class.getMethod("invoke", Object[].class).invoke(name, (Object) new Object[0]));
        Check.equal(UnsupportedOperationException.class, refusal.getCause().getClass());
    }

    static void conversions() throws Throwable {
        MethodHandle show = show();
        Check.equal("1 x 2.0", (String) show.invokeExact(1L, (Object) "x", 2.0));
        Check.equal("97 2 3.0", show.invoke('a', 2, (Object) 3f));
        Check.fails(WrongMethodTypeException.class, () -> show.invokeExact(1L, "x", 2.0));
        Check.fails(WrongMethodTypeException.class, () -> show.invoke(1.0, "x", 2.0));
        Check.fails(WrongMethodTypeException.class, () -> show.invoke(1L, "x"));
        Check.fails(WrongMethodTypeException.class, () -> show.invoke("one", "x", 2.0));
        Check.fails(ClassCastException.class, () -> show.invoke((Object) 1.0, "x", 2.0));
        Check.fails(NullPointerException.class, () -> show.invoke((Long) null, "x", 2.0));
        Check.fails(ClassCastException.class, () -> Check.equal(null, (Integer) show.invoke(1L, "x", 2.0)));
        MethodHandle narrow = show.asType(methodType(Object.class, int.class, String.class, float.class));
        Check.equal("1 x 2.0", narrow.invokeExact(1, "x", 2f));
        Check.fails(WrongMethodTypeException.class, () -> narrow.invoke(1L, "x", 2f));
        Check.fails(ClassCastException.class, () -> narrow.invoke(1, new Object(), 2f));
    }

    static void transformers() throws Throwable {
        MethodHandle show = show(), length = LOOKUP.findVirtual(String.class, "length", methodType(int.class));
        Check.equal("1 x 2.0", show.invokeWithArguments(1L, "x", 2.0));
        Check.equal("5 y 2.0", (String) MethodHandles.insertArguments(show, 0, 5L).bindTo("y").invokeExact(2.0));
        Check.equal(7, (long) MethodHandles.filterReturnValue(show, length).invoke(1, "x", 2));
        Check.equal("1 x 2.0", MethodHandles.dropArguments(show, 1, int.class).invoke(1, 9, "x", 2));
        MethodHandle invoker = MethodHandles.exactInvoker(show.type());
        Check.equal("1 x 2.0", (String) invoker.invokeExact(show, 1L, (Object) "x", 2.0));
        MethodHandle asList = LOOKUP.findStatic(Arrays.class, "asList", methodType(List.class, Object[].class));
        Check.equal(Arrays.asList(1, "b", 3L), asList.invoke(1, "b", 3L));
        MethodHandle isEmpty = LOOKUP.findVirtual(String.class, "isEmpty", methodType(boolean.class));
        MethodHandle minusOne = MethodHandles.dropArguments(MethodHandles.constant(int.class, -1), 0, String.class);
        MethodHandle guarded = MethodHandles.guardWithTest(isEmpty, minusOne, length);
        Check.equal(1, (int) guarded.invokeExact("") + (int) guarded.invokeExact("ab"));
        MethodHandle parse = LOOKUP.findStatic(Integer.class, "parseInt", methodType(int.class, String.class));
        MethodHandle handler = MethodHandles.dropArguments(minusOne, 0, NumberFormatException.class);
        Check.equal(-1, (int) MethodHandles.catchException(parse, NumberFormatException.class, handler).invoke("x"));

        MutableCallSite site = new MutableCallSite(length);
        MethodHandle dynamic = site.dynamicInvoker();
        Check.equal(2, (int) dynamic.invokeExact("12"));
        site.setTarget(parse);
        Check.equal(12, (int) dynamic.invokeExact("12"));
        site.setTarget(dynamic);
        Check.fails(StackOverflowError.class, () -> dynamic.invoke("for ever"));
    }

    public static void main(String[] arguments) throws Throwable {
        kinds();
        conversions();
        transformers();
        Check.done();
    }
}
