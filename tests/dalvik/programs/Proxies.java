import java.io.Closeable;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.lang.reflect.UndeclaredThrowableException;
import java.util.Arrays;
import java.util.Comparator;

/** The classes of java.lang.reflect.Proxy: what their handlers get, and what becomes of results and exceptions. */
public class Proxies {
    interface Service extends Closeable {
        String all(boolean z, byte b, char c, short s, int i, long j, float f, double d, Object o);

        long number();

        default String greeting() {
            return "default";
        }

        static void ignored() {}
    }

    interface Quiet {
        void close();
    }

    static Service service(InvocationHandler handler, Class<?>... interfaces) {
        return (Service) Proxy.newProxyInstance(Proxies.class.getClassLoader(), interfaces, handler);
    }

    static Service returning(Object result) {
        return service((proxy, method, arguments) -> result, Service.class);
    }

    static InvocationHandler throwing(Throwable thrown) {
        return (proxy, method, arguments) -> {
            throw thrown;
        };
    }

    public static void main(String[] unused) throws Exception {
        InvocationHandler describe = (proxy, method, arguments) ->
                method.getDeclaringClass().getSimpleName() + "." + method.getName() + Arrays.toString(arguments);
        Service service = service(describe, Service.class);
        Check.equal(
                "Service.all[true, -1, c, -2, 3, 4, 5.0, 6.0, null]",
                service.all(true, (byte) -1, 'c', (short) -2, 3, 4, 5, 6, null));
        Check.equal("Service.greetingnull", service.greeting());
        Check.equal("Object.toStringnull", service.toString());
        Check.equal("Service.greetingnull", service.getClass().getMethod("greeting").invoke(service));
        Check.that(Proxy.isProxyClass(service.getClass()) && Proxy.getInvocationHandler(service) == describe);
        Check.equal(service.getClass(), returning(null).getClass());
        Check.equal(service.getClass(), Class.forName(service.getClass().getName()));
        Check.equal(new Class<?>[] {IOException.class}, service.getClass().getMethod("close").getExceptionTypes());
        Check.fails(NoSuchMethodException.class, () -> service.getClass().getDeclaredMethod("ignored"));

        Check.equal(1L << 40, returning(1L << 40).number());
        Check.fails(NullPointerException.class, returning(null)::number);
        Check.fails(ClassCastException.class, returning("text")::number);
        Check.fails(ClassCastException.class, returning(1)::greeting);

        IOException checked = new IOException();
        Service failing = service(throwing(checked), Service.class);
        Check.equal(checked, Check.fails(IOException.class, failing::close));
        Check.equal(checked, Check.fails(UndeclaredThrowableException.class, failing::number).getCause());
        Check.fails(UndeclaredThrowableException.class, service(throwing(checked), Service.class, Quiet.class)::close);
        Check.fails(StackOverflowError.class, service((proxy, method, all) -> proxy.toString(), Service.class)::number);

        @SuppressWarnings("unchecked")
        Comparator<String> boot =
                (Comparator<String>) Proxy.newProxyInstance(null, new Class<?>[] {Comparator.class}, (p, m, all) -> -1);
        Check.equal(-1, boot.compare("a", "a"));
        Check.done();
    }
}
