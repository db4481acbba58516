package java.lang;

import java.io.File;
import java.net.MalformedURLException;
import java.net.URL;
import java.util.Collections;
import java.util.List;

/** The boot class path's resources, which are plain files beside its code. */
class VMClassLoader {
    private VMClassLoader() {}

    static URL getResource(String name) {
        String root = System.getenv("ANDROID_ROOT");
        File file = new File((root == null ? "/system" : root) + "/framework/resources", name);
        if (("/" + name + "/").contains("/../") || !file.isFile()) {
            return null;
        }
        try {
            return file.toURI().toURL();
        } catch (MalformedURLException e) {
            throw new AssertionError(e);
        }
    }

    static List<URL> getResources(String name) {
        URL url = getResource(name);
        return url == null ? Collections.emptyList() : Collections.singletonList(url);
    }

    static native Class<?> findLoadedClass(ClassLoader loader, String name);
}
