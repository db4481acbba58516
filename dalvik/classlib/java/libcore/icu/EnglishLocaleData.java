package libcore.icu;

import java.util.Calendar;

/**
 * The names and patterns of the root locale, of English, and of American English, which is the default.
 *
 * <p>libcore loads these before any other, and most programs use no other, so they need nothing of ICU. A test compares
 * them with what {@link IcuLocaleData} gives.
 */
final class EnglishLocaleData {
    private EnglishLocaleData() {}

    private static boolean has(String tag) {
        return tag.equals("en-US") || tag.equals("en") || tag.equals("und");
    }

    /** For the skeletons hm, hms, Hm and Hms. Null for another locale. */
    static String timePattern(String tag, String skeleton) {
        String rest = skeleton.length() == 2 ? ":mm" : ":mm:ss";
        String pattern = skeleton.charAt(0) == 'h' ? "h" + rest + " a" : "HH" + rest;
        return has(tag) && skeleton.charAt(1) == 'm' ? pattern : null;
    }

    /** CLDR calls them M01 to M12. Java has English abbreviations, and dates in protocols rely on that. */
    static void fillRootMonths(LocaleData data) {
        data.longMonthNames = data.longStandAloneMonthNames = data.shortMonthNames = data.shortStandAloneMonthNames =
                new String[] {"Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    }

    /** Says whether the locale is one of the three. */
    static boolean fill(String tag, LocaleData data) {
        if (!has(tag)) {
            return false;
        }
        boolean root = tag.equals("und"), american = tag.equals("en-US");
        data.firstDayOfWeek = Calendar.SUNDAY;
        data.minimalDaysInFirstWeek = 1;
        data.amPm = new String[] {"AM", "PM"};
        data.narrowAm = root ? "AM" : "a";
        data.narrowPm = root ? "PM" : "p";
        data.eras = root ? new String[] {"BCE", "CE"} : new String[] {"BC", "AD"};
        data.yesterday = "Yesterday";
        data.today = "Today";
        data.tomorrow = "Tomorrow";

        fillRootMonths(data);
        if (!root) {
            data.longMonthNames = data.longStandAloneMonthNames = new String[] {
                "January", "February", "March", "April", "May", "June",
                "July", "August", "September", "October", "November", "December",
            };
        }
        data.tinyMonthNames = data.tinyStandAloneMonthNames = root
                ? new String[] {"1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12"}
                : new String[] {"J", "F", "M", "A", "M", "J", "J", "A", "S", "O", "N", "D"};
        data.shortWeekdayNames = data.shortStandAloneWeekdayNames =
                new String[] {"", "Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
        data.longWeekdayNames = data.longStandAloneWeekdayNames = root ? data.shortWeekdayNames
                : new String[] {"", "Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"};
        data.tinyWeekdayNames = data.tinyStandAloneWeekdayNames = new String[] {"", "S", "M", "T", "W", "T", "F", "S"};

        data.fullTimeFormat = root ? "HH:mm:ss zzzz" : "h:mm:ss a zzzz";
        data.longTimeFormat = root ? "HH:mm:ss z" : "h:mm:ss a z";
        data.mediumTimeFormat = root ? "HH:mm:ss" : "h:mm:ss a";
        data.shortTimeFormat = root ? "HH:mm" : "h:mm a";
        data.fullDateFormat = root ? "y MMMM d, EEEE" : "EEEE, MMMM d, y";
        data.longDateFormat = root ? "y MMMM d" : "MMMM d, y";
        data.mediumDateFormat = root ? "y MMM d" : "MMM d, y";
        data.shortDateFormat = root ? "y-MM-dd" : "M/d/yy";

        data.zeroDigit = '0';
        data.decimalSeparator = data.monetarySeparator = '.';
        data.groupingSeparator = ',';
        data.patternSeparator = ';';
        data.percent = "%";
        data.perMill = "\u2030";
        data.minusSign = "-";
        data.exponentSeparator = "E";
        data.infinity = "\u221e";
        data.NaN = "NaN";
        data.numberPattern = "#,##0.###";
        data.currencyPattern = root ? "\u00a4\u00a0#,##0.00" : "\u00a4#,##0.00";
        data.percentPattern = "#,##0%";
        data.currencySymbol = american ? "$" : "\u00a4";
        data.internationalCurrencySymbol = american ? "USD" : "XXX";
        return true;
    }
}
