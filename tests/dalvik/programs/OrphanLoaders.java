import dalvik.system.DexClassLoader;
import dalvik.system.PathClassLoader;

/** A loader that has no parent still sees the boot classes. */
public class OrphanLoaders {
    public static void main(String[] arguments) throws Exception {
        String path = System.getProperty("java.class.path");
        ClassLoader[] loaders = {new PathClassLoader(path, null), new DexClassLoader(path, null, null, null)};
        for (ClassLoader loader : loaders) {
            Check.equal(loader, loader.loadClass("OrphanLoaders").getClassLoader());
            Check.equal(String.class, loader.loadClass("java.lang.String"));
            Check.fails(ClassNotFoundException.class, () -> loader.loadClass("java.lang.Absent"));
        }
        Check.done();
    }
}
