package java.util.regex;

import java.util.Arrays;

/** Replaces libcore's class. All the state is here, and the engine keeps none between calls. */
public final class Matcher implements MatchResult {
    // The engine's options and results. They are also in dalvik/util/src/regex/natives.rs.
    private static final int PREFIX = 1, WHOLE = 2, ANCHORING = 4, TRANSPARENT = 8;
    private static final int FOUND = 1, HIT_END = 2, REQUIRE_END = 4;

    private Pattern pattern;
    private CharSequence input;
    private String text;
    private int from, to;
    private int options = ANCHORING;
    private int result;

    /** The start and the end of each group. */
    private int[] groups;

    /** The last match. Its start is -1 if there is none, and its end is where the next search begins. */
    private int matchStart, matchEnd;

    private int appended;

    Matcher(Pattern pattern, CharSequence input) {
        usePattern(pattern);
        reset(input);
    }

    public Pattern pattern() {
        return pattern;
    }

    public Matcher usePattern(Pattern pattern) {
        if (pattern == null) {
            throw new IllegalArgumentException("Pattern cannot be null");
        }
        this.pattern = pattern;
        groups = new int[2 * pattern.program[0]];
        Arrays.fill(groups, -1);
        return this;
    }

    public Matcher reset() {
        return reset(input);
    }

    public Matcher reset(CharSequence input) {
        text = input.toString();
        this.input = input;
        to = text.length();
        from = matchEnd = appended = 0;
        matchStart = -1;
        return this;
    }

    public Matcher region(int start, int end) {
        if (start < 0 || start > end || end > input.length()) {
            throw new IndexOutOfBoundsException("region " + start + " to " + end + " of " + input.length());
        }
        reset();
        from = matchEnd = start;
        to = end;
        return this;
    }

    public int regionStart() {
        return from;
    }

    public int regionEnd() {
        return to;
    }

    public boolean hasAnchoringBounds() {
        return (options & ANCHORING) != 0;
    }

    public Matcher useAnchoringBounds(boolean use) {
        options = use ? options | ANCHORING : options & ~ANCHORING;
        return this;
    }

    public boolean hasTransparentBounds() {
        return (options & TRANSPARENT) != 0;
    }

    public Matcher useTransparentBounds(boolean use) {
        options = use ? options | TRANSPARENT : options & ~TRANSPARENT;
        return this;
    }

    public boolean matches() {
        return run(from, WHOLE);
    }

    public boolean lookingAt() {
        return run(from, PREFIX);
    }

    public boolean find() {
        if (matchStart != matchEnd) {
            return run(matchEnd, 0);
        }
        if (matchEnd < to) {
            return run(Math.min(to, text.offsetByCodePoints(matchEnd, 1)), 0);
        }
        // The empty match at the end was the last.
        Arrays.fill(groups, -1);
        return false;
    }

    public boolean find(int start) {
        if (start < 0 || start > input.length()) {
            throw new IndexOutOfBoundsException("Illegal start index");
        }
        reset();
        matchEnd = start;
        return run(start, 0);
    }

    private boolean run(int start, int mode) {
        result = execute(pattern.program, text, from, to, start, matchEnd, options | mode, groups);
        if ((result & FOUND) == 0) {
            matchStart = -1;
            return false;
        }
        matchStart = groups[0];
        matchEnd = groups[1];
        return true;
    }

    public boolean hitEnd() {
        return (result & HIT_END) != 0;
    }

    public boolean requireEnd() {
        return (result & REQUIRE_END) != 0;
    }

    public MatchResult toMatchResult() {
        Matcher copy = new Matcher(pattern, text);
        copy.groups = groups.clone();
        copy.matchStart = matchStart;
        copy.matchEnd = matchEnd;
        return copy;
    }

    private int offset(int group, int side) {
        if (matchStart < 0) {
            throw new IllegalStateException("No match found");
        }
        if (group < 0 || group > groupCount()) {
            throw new IndexOutOfBoundsException("No group " + group);
        }
        return groups[2 * group + side];
    }

    @Override
    public int groupCount() {
        return groups.length / 2 - 1;
    }

    @Override
    public int start() {
        return offset(0, 0);
    }

    @Override
    public int start(int group) {
        return offset(group, 0);
    }

    public int start(String name) {
        return offset(pattern.group(name), 0);
    }

    @Override
    public int end() {
        return offset(0, 1);
    }

    @Override
    public int end(int group) {
        return offset(group, 1);
    }

    public int end(String name) {
        return offset(pattern.group(name), 1);
    }

    @Override
    public String group() {
        return group(0);
    }

    @Override
    public String group(int group) {
        int start = offset(group, 0);
        return start < 0 ? null : text.substring(start, groups[2 * group + 1]);
    }

    public String group(String name) {
        return group(pattern.group(name));
    }

    public static String quoteReplacement(String text) {
        return text.replace("\\", "\\\\").replace("$", "\\$");
    }

    public Matcher appendReplacement(StringBuffer out, String replacement) {
        int start = start();
        String expanded = expand(replacement);
        out.append(text.substring(appended, start)).append(expanded);
        appended = matchEnd;
        return this;
    }

    public StringBuffer appendTail(StringBuffer out) {
        return out.append(text.substring(appended));
    }

    public String replaceAll(String replacement) {
        return replace(replacement, true);
    }

    public String replaceFirst(String replacement) {
        if (replacement == null) {
            throw new NullPointerException("replacement");
        }
        return replace(replacement, false);
    }

    private String replace(String replacement, boolean all) {
        if (!reset().find()) {
            return text;
        }
        StringBuilder out = new StringBuilder(text.length());
        do {
            out.append(text, appended, matchStart).append(expand(replacement));
            appended = matchEnd;
        } while (all && find());
        return out.append(text, appended, text.length()).toString();
    }

    /** The replacement, with the groups that it names put in. */
    private String expand(String replacement) {
        if (replacement.indexOf('$') < 0 && replacement.indexOf('\\') < 0) {
            return replacement;
        }
        StringBuilder out = new StringBuilder();
        for (int at = 0, length = replacement.length(); at < length; ) {
            char c = replacement.charAt(at++);
            if (c != '$' && c != '\\') {
                out.append(c);
                continue;
            }
            if (at == length) {
                throw new IllegalArgumentException(c == '$'
                        ? "Illegal group reference: group index is missing" : "character to be escaped is missing");
            }
            char next = replacement.charAt(at++);
            if (c == '\\') {
                out.append(next);
                continue;
            }
            int group;
            if (next == '{') {
                int close = replacement.indexOf('}', at);
                if (close < 0) {
                    throw new IllegalArgumentException("named capturing group is missing trailing '}'");
                }
                group = pattern.group(replacement.substring(at, close));
                at = close + 1;
            } else if (next >= '0' && next <= '9') {
                // Further digits belong to the number only while it names a group.
                for (group = next - '0'; at < length; at++) {
                    int digit = replacement.charAt(at) - '0';
                    if (digit < 0 || digit > 9 || group * 10 + digit > groupCount()) {
                        break;
                    }
                    group = group * 10 + digit;
                }
            } else {
                throw new IllegalArgumentException("Illegal group reference");
            }
            if (start(group) >= 0) {
                out.append(text, start(group), end(group));
            }
        }
        return out.toString();
    }

    @Override
    public String toString() {
        String last = matchStart < 0 || group() == null ? "" : group();
        return "java.util.regex.Matcher[pattern=" + pattern + " region=" + from + "," + to + " lastmatch=" + last + "]";
    }

    private static native int execute(
            int[] program, String text, int from, int to, int start, int lastMatch, int options, int[] groups);
}
