package java.util.regex;

import java.io.IOException;
import java.io.ObjectInputStream;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** Replaces libcore's class, whose pattern lives in ICU's memory. This one is an array and needs no freeing. */
public final class Pattern implements Serializable {
    public static final int UNIX_LINES = 0x01;
    public static final int CASE_INSENSITIVE = 0x02;
    public static final int COMMENTS = 0x04;
    public static final int MULTILINE = 0x08;
    public static final int LITERAL = 0x10;
    public static final int DOTALL = 0x20;
    public static final int UNICODE_CASE = 0x40;
    public static final int CANON_EQ = 0x80;
    public static final int UNICODE_CHARACTER_CLASS = 0x100;

    private static final long serialVersionUID = 5073258162644648461L;
    private static final int ALL_FLAGS = 0x1ff;
    private static final String META = "\\^$.|?*+()[]{}";

    private final String pattern;
    private final int flags;

    /** Its first word is the number of groups, with the whole match. */
    transient int[] program;

    /** The name of each group, empty where it has none. Few patterns are asked, so it is found on demand. */
    private transient volatile List<String> names;

    private Pattern(String pattern, int flags) {
        if ((flags & CANON_EQ) != 0) {
            throw new UnsupportedOperationException("CANON_EQ flag not supported");
        }
        if ((flags & ~ALL_FLAGS) != 0) {
            throw new IllegalArgumentException("Unknown flag 0x" + Integer.toHexString(flags));
        }
        this.pattern = pattern;
        this.flags = (flags & UNICODE_CHARACTER_CLASS) != 0 ? flags | UNICODE_CASE : flags;
        program = compileProgram(pattern, this.flags);
    }

    public static Pattern compile(String regex) {
        return new Pattern(regex, 0);
    }

    public static Pattern compile(String regex, int flags) {
        return new Pattern(regex, flags);
    }

    public static boolean matches(String regex, CharSequence input) {
        return compile(regex).matcher(input).matches();
    }

    public static String quote(String text) {
        return "\\Q" + text.replace("\\E", "\\E\\\\E\\Q") + "\\E";
    }

    public String pattern() {
        return pattern;
    }

    public int flags() {
        return flags;
    }

    @Override
    public String toString() {
        return pattern;
    }

    public Matcher matcher(CharSequence input) {
        return new Matcher(this, input);
    }

    public Predicate<String> asPredicate() {
        return text -> matcher(text).find();
    }

    public String[] split(CharSequence input) {
        return split(input, 0);
    }

    public String[] split(CharSequence input, int limit) {
        String text = input.toString();
        Matcher matcher = matcher(text);
        ArrayList<String> parts = new ArrayList<>();
        int start = 0;
        while (parts.size() + 1 != limit && matcher.find()) {
            // An empty match at the very start makes no empty part.
            if (matcher.end() > 0) {
                parts.add(text.substring(start, matcher.start()));
                start = matcher.end();
            }
        }
        return withRest(parts, text, start, limit);
    }

    public Stream<String> splitAsStream(CharSequence input) {
        return Stream.of(input).flatMap(text -> Arrays.stream(split(text)));
    }

    /** For {@code String.split}: splits at a pattern that is one plain character, and gives null for any other. */
    public static String[] fastSplit(String regex, String text, int limit) {
        boolean escaped = regex.length() == 2 && regex.charAt(0) == '\\';
        if (!escaped && regex.length() != 1) {
            return null;
        }
        char separator = regex.charAt(escaped ? 1 : 0);
        if (META.indexOf(separator) >= 0 != escaped || Character.isSurrogate(separator)) {
            return null;
        }
        ArrayList<String> parts = new ArrayList<>();
        int start = 0;
        for (int end; parts.size() + 1 != limit && (end = text.indexOf(separator, start)) >= 0; start = end + 1) {
            parts.add(text.substring(start, end));
        }
        return withRest(parts, text, start, limit);
    }

    private static String[] withRest(ArrayList<String> parts, String text, int start, int limit) {
        parts.add(text.substring(start));
        while (limit == 0 && start > 0 && !parts.isEmpty() && parts.get(parts.size() - 1).isEmpty()) {
            parts.remove(parts.size() - 1);
        }
        return parts.toArray(new String[parts.size()]);
    }

    int group(String name) {
        if (names == null) {
            names = Arrays.asList(fastSplit(",", groupNames(pattern, flags), -1));
        }
        int group = name.isEmpty() ? -1 : names.indexOf(name);
        if (group < 0) {
            throw new IllegalArgumentException("No group with name <" + name + ">");
        }
        return group;
    }

    private void readObject(ObjectInputStream stream) throws IOException, ClassNotFoundException {
        stream.defaultReadObject();
        program = compileProgram(pattern, flags);
    }

    private static int[] compileProgram(String pattern, int flags) {
        int[] errorIndex = new int[1];
        Object result = compile(pattern, flags, errorIndex);
        if (result instanceof String) {
            throw new PatternSyntaxException((String) result, pattern, errorIndex[0]);
        }
        return (int[]) result;
    }

    /** The program, or a string that describes the error. */
    private static native Object compile(String pattern, int flags, int[] errorIndex);

    /** With commas between them. */
    private static native String groupNames(String pattern, int flags);
}
