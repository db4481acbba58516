package javax.lang.model;

import java.util.Arrays;
import java.util.List;

/**
 * The versions of the Java language, up to 8. Android lacks this class, but libraries that were written for a JVM ask
 * it which Java they run on. Rhino cannot catch an exception without it.
 */
public enum SourceVersion {
    RELEASE_0, RELEASE_1, RELEASE_2, RELEASE_3, RELEASE_4, RELEASE_5, RELEASE_6, RELEASE_7, RELEASE_8;

    private static final List<String> KEYWORDS = Arrays.asList(
            "abstract", "assert", "boolean", "break", "byte", "case", "catch", "char", "class", "const", "continue",
            "default", "do", "double", "else", "enum", "extends", "false", "final", "finally", "float", "for", "goto",
            "if", "implements", "import", "instanceof", "int", "interface", "long", "native", "new", "null", "package",
            "private", "protected", "public", "return", "short", "static", "strictfp", "super", "switch",
            "synchronized", "this", "throw", "throws", "transient", "true", "try", "void", "volatile", "while");

    public static SourceVersion latest() {
        return RELEASE_8;
    }

    public static SourceVersion latestSupported() {
        return RELEASE_8;
    }

    public static boolean isKeyword(CharSequence word) {
        return KEYWORDS.contains(word.toString());
    }

    /** Keywords count as identifiers. */
    public static boolean isIdentifier(CharSequence word) {
        return word.length() > 0
                && Character.isJavaIdentifierStart(Character.codePointAt(word, 0))
                && word.codePoints().allMatch(Character::isJavaIdentifierPart);
    }

    /** Whether it is identifiers with dots between them, and none is a keyword. */
    public static boolean isName(CharSequence name) {
        return Arrays.stream(name.toString().split("\\.", -1)).allMatch(part -> isIdentifier(part) && !isKeyword(part));
    }
}
