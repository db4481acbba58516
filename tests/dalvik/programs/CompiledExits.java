import java.util.ArrayList;
import java.util.List;

/** Compiled code is left for the interpreter, in each of the ways that it can be, and the program cannot tell. */
public class CompiledExits {
    private static final int WARM = 5000;
    private static int effects;

    static class Shape {
        int sides() {
            return 3;
        }
    }

    /** It is loaded by its name, so that the verifier does not load it early. */
    public static class Square extends Shape {
        @Override
        int sides() {
            return 4;
        }
    }

    private static final class Point {
        int x;
        long y;
        double z;
        byte small;
        Point next;
    }

    private static Shape square() {
        try {
            return (Shape) Class.forName("CompiledExits$Square").getConstructor().newInstance();
        } catch (ReflectiveOperationException exception) {
            throw new AssertionError(exception);
        }
    }

    private static void replace(Shape[] shapes, int round) {
        if (round == 4 * WARM) {
            shapes[0] = square();
        }
    }

    private static void aMethodIsOverriddenWhileItsCallerRuns() {
        Shape[] shapes = {new Shape()};
        int sum = 0;
        for (int round = 0; round < 5 * WARM; round++) {
            replace(shapes, round);
            sum += shapes[0].sides();
        }
        Check.equal(4 * WARM * 3 + WARM * 4, sum);
    }

    private static Point rarelyEscapes(int i, boolean escapes) {
        Point inner = new Point();
        Point outer = new Point();
        outer.next = inner;
        for (int k = 0; k < 3; k++) {
            inner.x += i;
            outer.y -= 1L << 40;
        }
        outer.z = i / 2.0;
        outer.small = (byte) i;
        if (escapes) {
            effects++;
            return outer;
        }
        return null;
    }

    private static void objectsThatWereLeftOutAppear() {
        for (int i = 0; i < WARM; i++) {
            Check.that(rarelyEscapes(i, false) == null);
        }
        Point point = rarelyEscapes(255, true);
        Check.that(point.next.x == 765 && point.y == -3L << 40 && point.z == 127.5 && point.small == -1);
    }

    private static int fill(int[] array, int count) {
        for (int i = 0; i < count; i++) {
            array[i] = i + 1;
        }
        return count;
    }

    private static void aLoopRunsUpToTheCheckThatFails() {
        for (int i = 0; i < WARM; i++) {
            fill(new int[4], 4);
        }
        Check.equal(0, fill(null, 0));
        for (int i = 0; i < 200; i++) {
            int[] array = new int[3];
            Check.fails(ArrayIndexOutOfBoundsException.class, () -> fill(array, 5));
            Check.equal(new int[] {1, 2, 3}, array);
        }
    }

    private static long count(int from, int to) {
        long sum = 0;
        for (int i = from; i < to; i++) {
            sum += i;
        }
        return sum;
    }

    private static void loopsCountRightAtTheEndsOfTheRange() {
        for (int i = 0; i < WARM; i++) {
            Check.equal(3, count(0, 3));
        }
        for (int i = 0; i < 30; i++) {
            Check.equal(-150_000, count(-150_000, 150_000));
            Check.equal(0, count(Integer.MAX_VALUE, Integer.MIN_VALUE));
            Check.equal(2L * Integer.MAX_VALUE - 3, count(Integer.MAX_VALUE - 2, Integer.MAX_VALUE));
        }
    }

    private static int elementOr(int[] array, int index) {
        try {
            return array[index];
        } catch (ArrayIndexOutOfBoundsException exception) {
            return -1;
        }
    }

    private static long aroundACatch(int[] array, int index, long kept) {
        return elementOr(array, index) + kept + array.length;
    }

    private static void aCallerGoesOnAfterItsCalleeCatches() {
        int[] array = {7};
        for (int i = 0; i < 2 * WARM; i++) {
            int index = i < WARM ? 0 : i & 1;
            Check.equal((index == 0 ? 8 : 0) + ((long) i << 33), aroundACatch(array, index, (long) i << 33));
        }
    }

    private static int first(List<Object> list) {
        return ((String) list.get(0)).length();
    }

    private static StackTraceElement[] traceOf(List<Object> list) {
        try {
            synchronized (list) {
                effects += first(list);
            }
            return null;
        } catch (RuntimeException exception) {
            Check.that(!Thread.holdsLock(list));
            return exception.getStackTrace();
        }
    }

    private static void tracesAreTheSameThroughInlinedMethods() {
        List<List<Object>> lists = new ArrayList<>();
        for (Object element : new Object[] {"text", null, 1, "removed"}) {
            lists.add(new ArrayList<>());
            lists.get(lists.size() - 1).add(element);
        }
        lists.get(3).clear();
        Object[] expected = new Object[4];
        for (int i = 0; i < 2 * WARM; i++) {
            int kind = i < 4 || i > WARM ? i % 4 : 0;
            StackTraceElement[] trace = traceOf(lists.get(kind));
            expected[kind] = i < 4 ? trace : expected[kind];
            Check.equal(expected[kind], trace);
        }
    }

    private static int recurse(int depth) {
        try {
            return recurse(depth + 1) + 1;
        } finally {
            effects--;
            effects += 2;
        }
    }

    private static void aFullStackRunsEveryHandler() {
        for (int i = 0; i < 3; i++) {
            effects = 0;
            Check.fails(StackOverflowError.class, () -> recurse(0));
            Check.that(effects > 1000, "the handlers ran " + effects + " times");
        }
    }

    private static int sumTo(int count) {
        return count == 0 ? 0 : count + sumTo(count - 1);
    }

    private static int recover() {
        try {
            return recover();
        } catch (StackOverflowError error) {
            Check.that(++effects < 5000, "the frames that are gone make room");
            return sumTo(10);
        }
    }

    private static void store(Object[] array, Object value) {
        array[0] = value;
    }

    private static void storesAndCopiesAreStillChecked() {
        char[] chars = new char[4];
        for (int i = 0; i < WARM; i++) {
            store(new Object[1], "text");
            copy(chars, 1, 3);
        }
        for (int i = 0; i < 300; i++) {
            store(new Comparable<?>[1], "text");
            Check.fails(ArrayStoreException.class, () -> store(new Number[1], "text"));
            Check.fails(ArrayIndexOutOfBoundsException.class, () -> copy(chars, 2, 3));
            Check.fails(ArrayIndexOutOfBoundsException.class, () -> copy(chars, 1, Integer.MAX_VALUE));
            Check.fails(ArrayIndexOutOfBoundsException.class, () -> copy(chars, 1, -1));
            Check.fails(NullPointerException.class, () -> copy(null, 0, 0));
        }
        Check.equal(new char[] {0, 'a', 'b', 'c'}, chars);
    }

    private static void copy(char[] to, int place, int count) {
        System.arraycopy(new char[] {'a', 'b', 'c'}, 0, to, place, count);
    }

    public static void main(String[] arguments) {
        aMethodIsOverriddenWhileItsCallerRuns();
        objectsThatWereLeftOutAppear();
        aLoopRunsUpToTheCheckThatFails();
        loopsCountRightAtTheEndsOfTheRange();
        aCallerGoesOnAfterItsCalleeCatches();
        tracesAreTheSameThroughInlinedMethods();
        aFullStackRunsEveryHandler();
        effects = 0;
        Check.equal(55, recover());
        storesAndCopiesAreStillChecked();
        Check.done();
    }
}
