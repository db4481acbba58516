import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.ObjectInputStream;
import java.io.ObjectOutputStream;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.text.AttributedCharacterIterator;
import java.text.DecimalFormat;
import java.text.DecimalFormatSymbols;
import java.text.FieldPosition;
import java.text.MessageFormat;
import java.text.NumberFormat;
import java.text.ParsePosition;
import java.util.Locale;

/** DecimalFormat writes and reads as HotSpot's does. */
public class DecimalFormats {
    static final String[] PATTERNS = {
            "0", "#", "#.##", "#.00", ".##", "0.", "00.0#", "#,##0.###", "#,####", "0.0%", "0\u2030",
            "\u00a4#,##0.00;(\u00a4#)", "\u00a4\u00a4 0", "'#'0 o''clock", "0.###E0", "00.00E00", "##0.##E0", "#E0",
            ".00E0", "+0;-0", "0-;0+", "x", "", "0.0.0", "0#", "0.#0", "0,", "0%%", "0E", "'0", "0;0;0",
    };
    static final Number[] NUMBERS = {
            0, 7, -12, 1234567890L, Long.MIN_VALUE, 0.0, -0.0, 0.5, 1.5, 2.5, 0.15, 0.125, -0.004, 0.045, 999.9996,
            12345.678, 1e-7, 1e21, 0.1f, Double.NaN, Double.NEGATIVE_INFINITY,
            new BigDecimal("-12345678901234567890.1250"), BigInteger.TEN.pow(25),
    };
    static final String[] TEXTS = {
            "12", "-0", "1,234.50", "1,", ".5", "1.", "-", "x", "1E3", "1E-2x", "1E", "12.5%", "$3.00", "($3.00)", "5+",
            "+5", "\u221e", "NaN", "9223372036854775807", "9223372036854775808", "-9223372036854775808", "\u0661\u0662",
            "1E400", "",
    };

    static void note(DecimalFormat format, String what) {
        for (Number number : NUMBERS) {
            FieldPosition fraction = new FieldPosition(NumberFormat.FRACTION_FIELD);
            Object text = Transcript.attempt(() -> format.format(number, new StringBuffer(), fraction).toString());
            Transcript.note(what, number.toString(), text, fraction.getEndIndex() - fraction.getBeginIndex());
        }
        for (String text : TEXTS) {
            ParsePosition position = new ParsePosition(0);
            Transcript.note(what, text, String.valueOf(format.parse(text, position)), position.getIndex());
        }
    }

    public static void main(String[] arguments) throws Exception {
        Locale.setDefault(Locale.US);
        for (String pattern : PATTERNS) {
            Object made = Transcript.attempt(() -> new DecimalFormat(pattern));
            if (made instanceof DecimalFormat) {
                note((DecimalFormat) made, pattern);
                made = pattern.isEmpty() ? "" : ((DecimalFormat) made).toPattern();
            }
            Transcript.note(pattern, made);
        }
        DecimalFormat format = new DecimalFormat("#,##0.0");
        for (RoundingMode mode : RoundingMode.values()) {
            format.setRoundingMode(mode);
            Transcript.note(mode.name(),
                    Transcript.attempt(() -> format.format(-2.25) + format.format(0.35) + format.format(1.1)));
        }
        format.setRoundingMode(RoundingMode.HALF_UP);
        format.setMaximumIntegerDigits(2);
        format.setParseBigDecimal(true);
        format.setNegativePrefix("minus ");
        note(format, format.toPattern());
        note((DecimalFormat) NumberFormat.getIntegerInstance(), "integers");
        Transcript.check("the numbers", -7868804425920317875L);

        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        new ObjectOutputStream(bytes).writeObject(format);
        Check.equal(format, new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject());
        Check.equal(format, format.clone());

        DecimalFormatSymbols symbols = new DecimalFormatSymbols();
        symbols.setDecimalSeparator(',');
        symbols.setGroupingSeparator('.');
        DecimalFormat local = new DecimalFormat("0", symbols);
        local.applyLocalizedPattern("#.##0,00");
        Check.equal("1.234,50 #,##0.00 #.##0,00",
                local.format(1234.5) + " " + local.toPattern() + " " + local.toLocalizedPattern());
        AttributedCharacterIterator fields = local.formatToCharacterIterator(-1234.5);
        Check.equal(1, fields.getRunLimit(NumberFormat.Field.SIGN));
        fields.setIndex(2);
        Check.equal(2, fields.getAttributes().size());

        Check.equal("1,234.5 and 25%", MessageFormat.format("{0} and {1,number,percent}", 1234.5, 0.25));
        Check.equal("1,234,567  3.14 1.2e+04 ff", String.format("%,d %5.2f %.1e %x", 1234567, Math.PI, 12345.0, 255));
        Check.done();
    }
}
