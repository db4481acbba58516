import java.lang.annotation.Annotation;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.function.IntBinaryOperator;
import java.util.function.Supplier;

/**
 * What the fuzzers damage. It has every kind of item and most instructions, and it runs each part even if those before
 * it fail. It reaches no file, process or socket, so no damaged copy can.
 */
@Seed.Note(text = "é\0", numbers = {-1, 300}, type = int[].class, colour = Seed.Colour.GREEN, inner = @Deprecated)
public class Seed {
    enum Colour { RED, GREEN }

    @Retention(RetentionPolicy.RUNTIME)
    @interface Note {
        String text() default "none";
        long[] numbers() default {};
        Class<?> type() default Object.class;
        Colour colour() default Colour.RED;
        Deprecated inner() default @Deprecated;
    }

    interface Shape {
        double area();

        default String describe() {
            return "area " + area();
        }
    }

    abstract static class Base implements Shape {
        protected int width = 3;
        Object tag = "tag";

        long grow(long by, int times) {
            return width + by * times;
        }
    }

    static class Square extends Base {
        final long[] sides = {1, 2, 3};

        public double area() {
            return width * sides[2];
        }

        @Override long grow(long by, int times) {
            return super.grow(by, times) + sides.length;
        }
    }

    static class Circle extends Base {
        float radius = 1.5f;
        Base next;

        public double area() {
            return radius * radius * (next == null ? 3 : next.width);
        }

        @Override public String describe() {
            return super.describe() + tag;
        }
    }

    static class Constants {
        static final boolean YES = true;
        static final byte BYTE = -2;
        static final short SHORT = -300;
        static final char CHAR = '\uffee';
        static final int INT = -70000;
        static final long LONG = 1L << 40;
        static final float FLOAT = 2.5f;
        static final double DOUBLE = -0.125;
        static final String TEXT = "text";
    }

    static class Numbers {
        static String run(int i, long l, float f, double d) {
            for (int turn = 1; turn < 4; turn++) {
                i = ((i + turn) * i - i / turn + i % turn & ~i | i << turn ^ i >> 2) + (7 - i) * 1000 >>> 1;
                l = (l + i) * l - l / turn + l % turn & ~l | l << turn ^ l >> i ^ -l >>> 3;
                f = -(f + i) * f - f / l + f % turn;
                d = -(d + f) * l - d / i + d % turn;
                i += f < d ? (byte) i + (char) f
                    : l > i ? (short) d : (int) l + (f >= 1 ? (int) (long) f : (int) (float) d);
            }
            switch (i & 3) { case 0: l++; break; case 1: l += (long) d; break; case 2: l--; break; default: }
            switch (i) { case -5: return "a"; case 1000: return "b"; case 1 << 20: return "c"; default: }
            return i + " " + l + " " + f + " " + d;
        }
    }

    static class Arrays {
        static String run(int n) {
            boolean[] z = {true, false, true};
            byte[] b = {1, 2, 3};
            char[] c = {'a', 'b', 'c'};
            short[] s = {4, 5, 6};
            float[] f = {1, 2, 3};
            double[] d = {1, 2, 3};
            int[][] grid = new int[n][n];
            Base[] shapes = n > 1 ? new Base[] {new Square(), new Circle(), null} : new Circle[3];
            Object[] objects = shapes;
            for (int i = 1; i < n; i++) {
                z[i] = !z[i - 1];
                b[i] += b[i - 1];
                c[i] += s[i]++;
                d[i] += f[i]++;
                grid[i][i - 1] = b[i] + c[i] + grid[i - 1].length;
                objects[i] = shapes[i - 1];
            }
            return new String(c) + grid.clone()[2][1] + z[2] + d[2] + shapes[2].width + ((Square) objects[1]).sides[1];
        }
    }

    static class Objects {
        static Base last;
        static long total;
        @Note boolean z;
        byte b;
        char c;
        short s;
        double d;

        synchronized String run(@Note(text = "count") int count) {
            String text = "";
            for (int i = 0; i < count; i++) {
                Base shape = i % 2 == 0 ? new Square() : new Circle();
                if (shape instanceof Circle) {
                    ((Circle) shape).next = last;
                }
                last = shape;
                total += shape.grow(total, i);
                z = !z;
                d += b++ + c++ + s++;
                text += ((Shape) shape).describe() + shape.tag.hashCode();
            }
            return text + secret();
        }

        private double secret() {
            return d + total;
        }
    }

    static class Exceptions {
        static int run(Object lock, int[] numbers) {
            int result = 0;
            for (int i = 0; i < 4; i++) {
                try {
                    synchronized (lock) {
                        result += 10 / i + numbers[i];
                        if (i == 1) throw new IllegalStateException();
                    }
                } catch (ArithmeticException | IndexOutOfBoundsException e) {
                    result += e.getStackTrace()[0].getLineNumber();
                } catch (RuntimeException e) {
                    result += e.toString().length();
                } finally {
                    result *= 2;
                }
            }
            return result;
        }
    }

    static class Dynamic {
        static String run(long bias, Base shape) throws Throwable {
            IntBinaryOperator add = (a, b) -> (int) (a + b + bias);
            Supplier<Base> maker = Square::new;
            Supplier<String> bound = shape::describe;
            MethodType type = MethodType.methodType(long.class, long.class, int.class);
            MethodHandle grow = MethodHandles.lookup().findVirtual(Base.class, "grow", type);
            return bound.get() + add.applyAsInt(1, 2) + (long) grow.invokeExact(maker.get(), bias, 2)
                + grow.invoke(shape, 1, 1);
        }
    }

    static class Reflection {
        static int run(Class<?> type) throws Exception {
            int length = (type.getSimpleName() + type.getEnclosingClass() + type.getDeclaredClasses().length).length();
            for (Annotation annotation : type.getAnnotations()) {
                length += annotation.toString().length();
            }
            for (Field field : type.getDeclaredFields()) {
                length += field.getAnnotations().length;
                length += (type == Constants.class ? "" + field.get(null) : "").length();
            }
            for (Method method : type.getDeclaredMethods()) {
                length += (method.toGenericString() + method.getDefaultValue()).length();
                length += method.getParameterAnnotations().length;
            }
            return length;
        }
    }

    static Object part(int number) throws Throwable {
        switch (number) {
            case 0: return Numbers.run(3, 5, 0.5f, 0.25);
            case 1: return Arrays.run(3);
            case 2: return new Objects().run(4);
            case 3: return Exceptions.run("lock", new int[2]);
            case 4: return Dynamic.run(7, new Circle());
            case 5: return Reflection.run(Seed.class) + Reflection.run(Note.class);
            default: return Reflection.run(Constants.class) + Reflection.run(Objects.class);
        }
    }

    public static void main(String[] arguments) {
        for (int number = 0; number < 7; number++) {
            try {
                System.out.println(part(number));
            } catch (Throwable thrown) {
                System.out.println("failed: " + thrown);
            }
        }
    }
}
