package java.lang;

import java.util.Locale;

/** Replaces libcore's class, which needs ICU's transliterators for Greek and tables of its own for the rest. */
final class CaseMapper {
    private CaseMapper() {}

    public static String toLowerCase(Locale locale, String text) {
        return map(text, locale.getLanguage(), false);
    }

    public static String toUpperCase(Locale locale, String text, int length) {
        return map(text, locale.getLanguage(), true);
    }

    /** Gives {@code text} itself if nothing changes. */
    private static native String map(String text, String language, boolean upper);
}
