import java.lang.annotation.Annotation;
import java.lang.annotation.Inherited;
import java.lang.annotation.Repeatable;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.reflect.Constructor;
import java.lang.reflect.Method;

/** Annotations on classes, members and parameters, with every kind of value. */
public class Annotations {
    @Retention(RetentionPolicy.RUNTIME)
    @Repeatable(Tags.class)
    @interface Tag {
        String value() default "none";
    }

    @Retention(RetentionPolicy.RUNTIME)
    @interface Tags {
        Tag[] value();
    }

    @Retention(RetentionPolicy.RUNTIME)
    @Inherited
    @interface All {
        boolean flag() default true;

        byte[] bytes() default {-1, 2};

        char letter() default 'x';

        long[] longs() default {};

        double real() default 0.5;

        Class<?>[] classes() default void.class;

        Thread.State state() default Thread.State.NEW;

        Tag tag() default @Tag;
    }

    @interface Invisible {}

    @All(longs = {1L << 40, -1}, classes = {int[].class, String.class}, state = Thread.State.BLOCKED, tag = @Tag("in"))
    @Invisible
    static class Marked {
        @Tag("a")
        @Tag("b")
        int field;

        @All
        void method(int plain, @Tag("second") @Invisible long tagged) {}
    }

    static class Heir extends Marked {}

    class Inner {
        Inner(@Tag("own") int parameter) {}
    }

    enum Unit {
        METRE(1);

        Unit(@Tag int size) {}
    }

    public static void main(String[] arguments) throws Exception {
        All all = Marked.class.getAnnotation(All.class);
        Check.equal(new long[] {1L << 40, -1}, all.longs());
        Check.equal(new Class<?>[] {int[].class, String.class}, all.classes());
        Check.equal(Thread.State.BLOCKED, all.state());
        Check.equal("in", all.tag().value());
        Check.equal(new byte[] {-1, 2}, all.bytes());
        Check.that(all.flag() && all.letter() == 'x' && all.real() == 0.5);
        Check.equal(new Annotation[] {all}, Marked.class.getDeclaredAnnotations());
        Check.equal(all, Heir.class.getAnnotation(All.class));
        Check.equal(all.hashCode(), Heir.class.getAnnotations()[0].hashCode());
        Check.that(Heir.class.isAnnotationPresent(All.class) && Heir.class.getDeclaredAnnotations().length == 0);
        Check.that(!Marked.class.isAnnotationPresent(Invisible.class));

        Tag[] tags = Marked.class.getDeclaredField("field").getAnnotationsByType(Tag.class);
        Check.equal("ab", tags[0].value() + tags[1].value());
        Method method = Marked.class.getDeclaredMethod("method", int.class, long.class);
        Check.equal(new Class<?>[] {void.class}, method.getAnnotation(All.class).classes());
        Check.equal("none", method.getAnnotation(All.class).tag().value());
        Check.equal(null, method.getAnnotation(Tag.class));
        Annotation[][] parameters = method.getParameterAnnotations();
        Check.that(parameters.length == 2 && parameters[0].length == 0 && parameters[1].length == 1);
        Check.equal("second", method.getParameters()[1].getAnnotation(Tag.class).value());
        Check.equal("arg1", method.getParameters()[1].getName());
        Check.equal((Object) 'x', All.class.getMethod("letter").getDefaultValue());
        Check.equal(null, Tags.class.getMethod("value").getDefaultValue());

        Constructor<?> inner = Inner.class.getDeclaredConstructors()[0];
        Check.equal(0, inner.getParameterAnnotations()[0].length);
        Check.equal("own", inner.getParameters()[1].getAnnotation(Tag.class).value());
        Check.equal(1, Unit.class.getDeclaredConstructors()[0].getParameterAnnotations().length);
        Check.equal(RetentionPolicy.RUNTIME, Deprecated.class.getAnnotation(Retention.class).value());

        dalvik.system.VMRuntime.getRuntime().setTargetSdkVersion(23);
        Check.that(Marked.class.isAnnotationPresent(Invisible.class), "an app for Android 6 finds it");
        Check.done();
    }
}
