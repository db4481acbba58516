package libcore.icu;

import java.util.Locale;

/** Keeps {@link LocaleData} from loading ICU for one character. */
final class LocaleData_Delegate {
    private LocaleData_Delegate() {}

    /** The separator has been set with the other symbols. */
    static void initializePatternSeparator(LocaleData data, Locale locale) {}
}
