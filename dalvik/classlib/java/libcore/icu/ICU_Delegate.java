package libcore.icu;

import com.ibm.icu.impl.ICUBinary;
import com.ibm.icu.text.BreakIterator;
import com.ibm.icu.text.Collator;
import com.ibm.icu.text.CurrencyMetaInfo;
import com.ibm.icu.text.CurrencyMetaInfo.CurrencyFilter;
import com.ibm.icu.text.DateTimePatternGenerator;
import com.ibm.icu.util.Currency;
import com.ibm.icu.util.ULocale;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import libcore.timezone.ZoneInfoDB;

/** What Android asks of ICU4C, from ICU4J. */
final class ICU_Delegate {
    private static volatile String defaultLocale;

    private ICU_Delegate() {}

    // Every program asks for these three as it starts, and must not load ICU for them. A test compares them with ICU's.

    static String getIcuVersion() {
        return "72.1";
    }

    static String getUnicodeVersion() {
        return "15.0";
    }

    static String getCldrVersion() {
        return "42.0";
    }

    static String getTZDataVersion() {
        return ZoneInfoDB.getInstance().getVersion();
    }

    /** ICU4J follows Java's default by itself. */
    static void setDefaultLocale(String tag) {
        defaultLocale = tag;
    }

    static String getDefaultLocale() {
        return defaultLocale == null ? ULocale.getDefault().getName() : locale(defaultLocale).getName();
    }

    static boolean initLocaleDataNative(String tag, LocaleData data) {
        if (!EnglishLocaleData.fill(tag, data)) {
            IcuLocaleData.fill(locale(tag), data);
        }
        return true;
    }

    static String getBestDateTimePatternNative(String skeleton, String tag) {
        // LocaleData asks for these with every locale, and ICU's generator takes long to set up.
        if (skeleton.equalsIgnoreCase("Hm") || skeleton.equalsIgnoreCase("Hms")) {
            String pattern = EnglishLocaleData.timePattern(tag, skeleton);
            pattern = pattern != null ? pattern : IcuLocaleData.availablePattern(locale(tag), skeleton);
            if (pattern != null) {
                return pattern;
            }
        }
        return IcuLocaleData.plain(DateTimePatternGenerator.getInstance(locale(tag)).getBestPattern(skeleton));
    }

    static String toLowerCase(String text, String tag) {
        return text.toLowerCase(Locale.forLanguageTag(tag));
    }

    static String toUpperCase(String text, String tag) {
        return text.toUpperCase(Locale.forLanguageTag(tag));
    }

    private static ULocale locale(String tag) {
        return ULocale.forLanguageTag(tag.replace('_', '-'));
    }

    /** ICU's indexes also list the locales that are not shipped. */
    private static String[] shipped(ULocale[] locales) {
        List<String> names = new ArrayList<>();
        for (ULocale locale : locales) {
            if (ICUBinary.getData(locale.getBaseName() + ".res") != null) {
                names.add(locale.getName());
            }
        }
        return names.toArray(new String[0]);
    }

    static String[] getAvailableLocalesNative() {
        return shipped(ULocale.getAvailableLocales());
    }

    static String[] getAvailableCalendarLocalesNative() {
        return getAvailableLocalesNative();
    }

    static String[] getAvailableDateFormatLocalesNative() {
        return getAvailableLocalesNative();
    }

    static String[] getAvailableNumberFormatLocalesNative() {
        return getAvailableLocalesNative();
    }

    static String[] getAvailableBreakIteratorLocalesNative() {
        return shipped(BreakIterator.getAvailableULocales());
    }

    static String[] getAvailableCollatorLocalesNative() {
        return shipped(Collator.getAvailableULocales());
    }

    static String[] getAvailableCurrencyCodes() {
        return CurrencyMetaInfo.getInstance().currencies(CurrencyFilter.all()).toArray(new String[0]);
    }

    /** "XXX" for a country that has no currency, and null for what is no country now. */
    static String getCurrencyCode(String country) {
        if (country.isEmpty()) {
            return null;
        }
        // Not by the clock, which a machine may never have set.
        CurrencyFilter current = CurrencyFilter.onRegion(country).withDate(Long.MAX_VALUE - 1);
        List<String> codes = CurrencyMetaInfo.getInstance().currencies(current);
        return codes.isEmpty() ? null : codes.get(0);
    }

    static String getCurrencyDisplayName(String tag, String code) {
        return Currency.getInstance(code).getDisplayName(Locale.forLanguageTag(tag));
    }

    static String getCurrencySymbol(String tag, String code) {
        return Currency.getInstance(code).getSymbol(locale(tag));
    }

    static int getCurrencyFractionDigits(String code) {
        return Currency.getInstance(code).getDefaultFractionDigits();
    }

    static int getCurrencyNumericCode(String code) {
        return Currency.getInstance(code).getNumericCode();
    }

    static String getDisplayCountryNative(String target, String tag) {
        return locale(target).getDisplayCountry(locale(tag));
    }

    static String getDisplayLanguageNative(String target, String tag) {
        return locale(target).getDisplayLanguage(locale(tag));
    }

    static String getDisplayScriptNative(String target, String tag) {
        return locale(target).getDisplayScript(locale(tag));
    }

    static String getDisplayVariantNative(String target, String tag) {
        return locale(target).getDisplayVariant(locale(tag));
    }

    static String getISO3Country(String tag) {
        return locale(tag).getISO3Country();
    }

    static String getISO3Language(String tag) {
        return locale(tag).getISO3Language();
    }

    static String[] getISOCountriesNative() {
        return ULocale.getISOCountries();
    }

    static String[] getISOLanguagesNative() {
        return ULocale.getISOLanguages();
    }

    static String addLikelySubtags(String tag) {
        return ULocale.addLikelySubtags(locale(tag)).getName();
    }

    static String getScript(String tag) {
        return locale(tag).getScript();
    }
}
