package libcore.icu;

import com.ibm.icu.text.DateFormatSymbols;
import com.ibm.icu.text.SimpleDateFormat;
import com.ibm.icu.util.Calendar;
import com.ibm.icu.util.ULocale;

/** What libcore asks of two methods that only Android's copy of ICU has. libcore is compiled against this file. */
public final class Calendars {
    private Calendars() {}

    /** The pattern for a date and a time in two of ICU's styles, in the calendar that CLDR calls {@code type}. */
    public static String pattern(ULocale locale, String type, int dateStyle, int timeStyle) {
        ULocale typed = withCalendar(locale, type);
        return ((SimpleDateFormat) Calendar.getInstance(typed).getDateTimeFormat(dateStyle, timeStyle, typed)).toPattern();
    }

    /** The names of the eras, months and days of the calendar that CLDR calls {@code type}. */
    public static DateFormatSymbols symbols(ULocale locale, String type) {
        return new DateFormatSymbols(withCalendar(locale, type));
    }

    private static ULocale withCalendar(ULocale locale, String type) {
        // The ISO calendar has no CLDR name of its own in java.time.
        return locale.setKeywordValue("calendar", type == null ? "gregorian" : type);
    }
}
