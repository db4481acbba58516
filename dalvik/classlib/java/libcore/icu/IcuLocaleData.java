package libcore.icu;

import com.ibm.icu.impl.ICUData;
import com.ibm.icu.impl.ICUResourceBundle;
import com.ibm.icu.text.NumberingSystem;
import com.ibm.icu.util.ULocale;
import com.ibm.icu.util.UResourceBundle;
import java.util.Arrays;
import java.util.Locale;

/** Reads a locale's names and patterns from ICU's resources. ICU's formatters would load far more to say the same. */
final class IcuLocaleData {
    private static final String CALENDAR = "calendar/gregorian/";

    private final ICUResourceBundle bundle;
    private String numbering = "latn";

    private IcuLocaleData(ULocale locale) {
        // A locale that is not shipped falls back to the root, and not to the default.
        bundle = ICUResourceBundle.getBundleInstance(
                ICUData.ICU_BASE_NAME, locale, ICUResourceBundle.OpenType.LOCALE_ROOT);
    }

    static void fill(ULocale locale, LocaleData data) {
        IcuLocaleData source = new IcuLocaleData(locale);
        source.fillNames(data);
        source.fillPatterns(data);
        source.fillNumbers(locale, data);
        fillWeek(locale, data);
        String code = ICU.getCurrencyCode(locale.getCountry());
        data.internationalCurrencySymbol = code == null ? "XXX" : code;
        data.currencySymbol =
                code == null ? "\u00a4" : ICU.getCurrencySymbol(Locale.forLanguageTag(locale.toLanguageTag()), code);
    }

    /** Null if the locale has no pattern for exactly this skeleton. */
    static String availablePattern(ULocale locale, String skeleton) {
        String pattern =
                new IcuLocaleData(locale).bundle.findStringWithFallback(CALENDAR + "availableFormats/" + skeleton);
        return pattern == null ? null : plain(pattern);
    }

    /** ICU 72 puts a narrow space before AM and PM. Android 10 has a plain one, and programs parse it. */
    static String plain(String pattern) {
        return pattern.replace('\u202f', ' ');
    }

    private String[] names(String path) {
        return bundle.getWithFallback(CALENDAR + path).getStringArray();
    }

    /** Java counts the days of the week from 1. */
    private String[] days(String path) {
        String[] days = new String[8];
        days[0] = "";
        System.arraycopy(names("dayNames/" + path), 0, days, 1, 7);
        return days;
    }

    private void fillNames(LocaleData data) {
        data.amPm = Arrays.copyOf(names("AmPmMarkers"), 2);
        data.narrowAm = names("AmPmMarkersNarrow")[0];
        data.narrowPm = names("AmPmMarkersNarrow")[1];
        data.eras = names("eras/abbreviated");
        data.longMonthNames = names("monthNames/format/wide");
        data.shortMonthNames = names("monthNames/format/abbreviated");
        data.tinyMonthNames = names("monthNames/format/narrow");
        data.longStandAloneMonthNames = names("monthNames/stand-alone/wide");
        data.shortStandAloneMonthNames = names("monthNames/stand-alone/abbreviated");
        data.tinyStandAloneMonthNames = names("monthNames/stand-alone/narrow");
        if (bundle.getParent() == null) {
            EnglishLocaleData.fillRootMonths(data);
        }
        data.longWeekdayNames = days("format/wide");
        data.shortWeekdayNames = days("format/abbreviated");
        data.tinyWeekdayNames = days("format/narrow");
        data.longStandAloneWeekdayNames = days("stand-alone/wide");
        data.shortStandAloneWeekdayNames = days("stand-alone/abbreviated");
        data.tinyStandAloneWeekdayNames = days("stand-alone/narrow");
        data.yesterday = relativeDay(-1);
        data.today = relativeDay(0);
        data.tomorrow = relativeDay(1);
    }

    private String relativeDay(int days) {
        String name = bundle.getStringWithFallback("fields/day/relative/" + days);
        Locale language = new Locale(bundle.getULocale().getLanguage());
        return name.substring(0, 1).toUpperCase(language) + name.substring(1);
    }

    private void fillPatterns(LocaleData data) {
        UResourceBundle all = bundle.getWithFallback(CALENDAR + "DateTimePatterns");
        String[] patterns = new String[8];
        for (int i = 0; i < patterns.length; i++) {
            // A pattern may come with a choice of numerals, which Java cannot follow.
            UResourceBundle one = all.get(i);
            patterns[i] = plain(one.getType() == UResourceBundle.ARRAY ? one.getString(0) : one.getString());
            // Java has no letter for periods such as "in the evening".
            patterns[i] = i < 4 ? patterns[i].replace('B', 'a') : patterns[i];
        }
        data.fullTimeFormat = patterns[0];
        data.longTimeFormat = patterns[1];
        data.mediumTimeFormat = patterns[2];
        data.shortTimeFormat = patterns[3];
        data.fullDateFormat = patterns[4];
        data.longDateFormat = patterns[5];
        data.mediumDateFormat = patterns[6];
        data.shortDateFormat = patterns[7];
    }

    private String number(String path) {
        String own = bundle.findStringWithFallback("NumberElements/" + numbering + "/" + path);
        return own != null ? own : bundle.getStringWithFallback("NumberElements/latn/" + path);
    }

    private void fillNumbers(ULocale locale, LocaleData data) {
        NumberingSystem system = NumberingSystem.getInstance(locale);
        String digits = system.getDescription();
        // Java's digits are ten characters in a row.
        boolean usable = !system.isAlgorithmic() && digits.length() == 10 && digits.charAt(9) == digits.charAt(0) + 9;
        numbering = usable ? system.getName() : "latn";
        data.zeroDigit = usable ? digits.charAt(0) : '0';
        data.decimalSeparator = data.monetarySeparator = number("symbols/decimal").charAt(0);
        data.groupingSeparator = number("symbols/group").charAt(0);
        data.patternSeparator = number("symbols/list").charAt(0);
        data.percent = number("symbols/percentSign");
        data.perMill = number("symbols/perMille");
        data.minusSign = number("symbols/minusSign");
        data.exponentSeparator = number("symbols/exponential");
        data.infinity = number("symbols/infinity");
        data.NaN = number("symbols/nan");
        data.numberPattern = number("patterns/decimalFormat");
        data.currencyPattern = number("patterns/currencyFormat");
        data.percentPattern = number("patterns/percentFormat");
    }

    private static void fillWeek(ULocale locale, LocaleData data) {
        String region = (locale.getCountry().isEmpty() ? ULocale.addLikelySubtags(locale) : locale).getCountry();
        UResourceBundle weeks =
                UResourceBundle.getBundleInstance(ICUData.ICU_BASE_NAME, "supplementalData").get("weekData");
        int[] week = weeks.get(weeks.containsKey(region) ? region : "001").getIntVector();
        data.firstDayOfWeek = week[0];
        data.minimalDaysInFirstWeek = week[1];
    }
}
