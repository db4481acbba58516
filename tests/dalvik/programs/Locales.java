import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.text.BreakIterator;
import java.text.Collator;
import java.text.DateFormat;
import java.text.NumberFormat;
import java.text.SimpleDateFormat;
import java.time.LocalDate;
import java.time.chrono.JapaneseDate;
import java.time.format.DateTimeFormatter;
import java.time.format.FormatStyle;
import java.time.temporal.WeekFields;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Calendar;
import java.util.Currency;
import java.util.Date;
import java.util.List;
import java.util.Locale;
import java.util.TimeZone;

/** Numbers, dates, names and order follow the locale, as CLDR has them. */
public class Locales {
    static final Date MOMENT = new Date(1_700_000_000_000L);

    static Object call(String className, String name, Object... arguments) throws Exception {
        for (Method method : Class.forName(className).getDeclaredMethods()) {
            if (method.getName().equals(name) && method.getParameterCount() == arguments.length) {
                method.setAccessible(true);
                return method.invoke(null, arguments);
            }
        }
        throw new NoSuchMethodException(name);
    }

    /** The runtime has its own copy of a few of ICU's facts, so that it can start without ICU. */
    static void copiesAgreeWithIcu() throws Exception {
        Class<?> type = Class.forName("libcore.icu.LocaleData"),
                 versions = Class.forName("com.ibm.icu.util.VersionInfo");
        Constructor<?> constructor = type.getDeclaredConstructor();
        constructor.setAccessible(true);
        for (String tag : new String[] {"und", "en", "en-US"}) {
            Object ours = constructor.newInstance(), icus = constructor.newInstance();
            Object locale = call("com.ibm.icu.util.ULocale", "forLanguageTag", tag);
            call("libcore.icu.EnglishLocaleData", "fill", tag, ours);
            call("libcore.icu.IcuLocaleData", "fill", locale, icus);
            for (Field field : type.getFields()) {
                if (!Modifier.isStatic(field.getModifiers())) {
                    Check.equal(new Object[] {tag, field, field.get(icus)}, new Object[] {tag, field, field.get(ours)});
                }
            }
            for (String skeleton : new String[] {"hm", "hms", "Hm", "Hms"}) {
                Check.equal(call("libcore.icu.IcuLocaleData", "availablePattern", locale, skeleton),
                        call("libcore.icu.EnglishLocaleData", "timePattern", tag, skeleton));
            }
        }
        Check.equal(versions.getField("ICU_VERSION").get(null).toString(),
                call("libcore.icu.ICU", "getIcuVersion") + ".0.0");
        Check.equal(call("com.ibm.icu.lang.UCharacter", "getUnicodeVersion").toString(),
                call("libcore.icu.ICU", "getUnicodeVersion") + ".0.0");
        Check.equal(call("com.ibm.icu.util.LocaleData", "getCLDRVersion").toString(),
                call("libcore.icu.ICU", "getCldrVersion") + ".0.0");
    }

    static void numbers() throws Exception {
        Check.equal("$1,234.50", NumberFormat.getCurrencyInstance(Locale.US).format(1234.5));
        Check.equal("1.234,50\u00a0\u20ac", NumberFormat.getCurrencyInstance(Locale.GERMANY).format(1234.5));
        Check.equal("\uffe51,234", NumberFormat.getCurrencyInstance(Locale.JAPAN).format(1234.4));
        Check.equal("1,23,45,678", NumberFormat.getInstance(new Locale("hi", "IN")).format(12345678));
        Check.equal("\u0661\u0662", NumberFormat.getInstance(new Locale("ar", "EG")).format(12));
        Check.equal("1,234.5", NumberFormat.getInstance(new Locale("xx", "YY")).format(1234.5));
        Check.equal(1234.5, NumberFormat.getInstance(Locale.ITALY).parse("1.234,5").doubleValue());
        Check.equal("1.234,50", String.format(Locale.GERMANY, "%,.2f", 1234.5));
        Currency franc = Currency.getInstance(new Locale("de", "CH"));
        Check.equal(
                "CHF 756 Swiss Franc", franc + " " + franc.getNumericCode() + " " + franc.getDisplayName(Locale.US));
        Check.equal(null, Currency.getInstance(new Locale("", "AQ")));
        Check.fails(IllegalArgumentException.class, () -> Currency.getInstance(Locale.FRENCH));
        Check.fails(IllegalArgumentException.class, () -> Currency.getInstance(new Locale("", "ZR")));
    }

    static void dates() throws Exception {
        TimeZone.setDefault(TimeZone.getTimeZone("America/New_York"));
        Check.equal("Tue Nov 14 17:13:20 EST 2023", MOMENT.toString());
        Check.equal("Nov 14, 2023 5:13:20 PM",
                DateFormat.getDateTimeInstance(DateFormat.MEDIUM, DateFormat.MEDIUM, Locale.US).format(MOMENT));
        Check.equal(
                "mardi 14 novembre 2023", DateFormat.getDateInstance(DateFormat.FULL, Locale.FRANCE).format(MOMENT));
        Check.equal("17:13:20 Nordamerikanische Ostk\u00fcsten-Normalzeit",
                DateFormat.getTimeInstance(DateFormat.FULL, Locale.GERMANY).format(MOMENT));
        Check.equal(MOMENT,
                new SimpleDateFormat("EEE, d MMM yyyy HH:mm:ss z", Locale.US).parse("Tue, 14 Nov 2023 14:13:20 PST"));
        Check.equal("Nov", new SimpleDateFormat("MMM", new Locale("xx")).format(MOMENT));
        Check.equal(Calendar.MONDAY, Calendar.getInstance(Locale.FRENCH).getFirstDayOfWeek());
        Check.equal(4, WeekFields.of(Locale.GERMANY).getMinimalDaysInFirstWeek());
        LocalDate day = LocalDate.of(2023, 11, 14);
        Check.equal("14 de noviembre de 2023",
                day.format(DateTimeFormatter.ofLocalizedDate(FormatStyle.LONG).withLocale(new Locale("es"))));
        Check.equal("Tue Nov Q4 AD", day.format(DateTimeFormatter.ofPattern("EEE MMM QQQ G", Locale.US)));
        Check.equal("Heisei 12", JapaneseDate.of(2000, 1, 1).format(DateTimeFormatter.ofPattern("GGGG y", Locale.US)));
    }

    static List<String> split(BreakIterator breaks, String text) {
        List<String> parts = new ArrayList<>();
        breaks.setText(text);
        for (int start = breaks.first(), end; (end = breaks.next()) != BreakIterator.DONE; start = end) {
            parts.add(text.substring(start, end));
        }
        return parts;
    }

    static void words() {
        List<String> words = Arrays.asList("z", "\u00e4", "B", "a");
        words.sort(Collator.getInstance(Locale.GERMAN));
        Check.equal("a\u00e4Bz", String.join("", words));
        words.sort(Collator.getInstance(new Locale("sv")));
        Check.equal("aBz\u00e4", String.join("", words));
        Check.equal(
                Arrays.asList("It's", " ", "3.5", "."), split(BreakIterator.getWordInstance(Locale.US), "It's 3.5."));
        Check.equal(Arrays.asList("One. ", "Two?"), split(BreakIterator.getSentenceInstance(Locale.US), "One. Two?"));
        // No word list is shipped for these, and the text must still be broken.
        String unspaced = "\u4e2d\u6587 \u0e20\u0e32\u0e29\u0e32\u0e44\u0e17\u0e22";
        Check.equal(unspaced, String.join("", split(BreakIterator.getWordInstance(Locale.CHINA), unspaced)));
        Check.equal(unspaced, String.join("", split(BreakIterator.getLineInstance(Locale.JAPAN), unspaced)));
        Check.equal("Franz\u00f6sisch (Kanada)", Locale.CANADA_FRENCH.getDisplayName(Locale.GERMAN));
        Check.equal("deu DEU", Locale.GERMANY.getISO3Language() + " " + Locale.GERMANY.getISO3Country());
        List<Locale> available = Arrays.asList(Locale.getAvailableLocales());
        Check.that(available.contains(Locale.KOREA) && !available.contains(new Locale("zu")));
    }

    public static void main(String[] arguments) throws Exception {
        copiesAgreeWithIcu();
        numbers();
        dates();
        words();
        Check.done();
    }
}
