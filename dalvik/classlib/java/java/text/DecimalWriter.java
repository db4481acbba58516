package java.text;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.MathContext;
import java.text.NumberFormat.Field;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;

/** Writes one number for a {@link DecimalFormat}, and reports where each of its fields is. */
final class DecimalWriter {
    private final DecimalFormat format;
    private final DecimalFormatSymbols symbols;
    private final StringBuffer out;
    private final Format.FieldDelegate fields;
    private int minInteger, maxInteger, minFraction, maxFraction;

    /** The magnitude is 0.digits times ten to the power of {@code point}. The digits neither begin nor end with 0. */
    private String digits;

    private int point;

    DecimalWriter(DecimalFormat format, StringBuffer out, Format.FieldDelegate fields) {
        this.format = format;
        this.out = out;
        this.fields = fields;
        symbols = format.symbols;
        minInteger = format.getMinimumIntegerDigits();
        maxInteger = format.getMaximumIntegerDigits();
        minFraction = format.getMinimumFractionDigits();
        maxFraction = format.getMaximumFractionDigits();
    }

    /** Whether a separator comes before the last so many digits of a whole number. */
    static boolean endsGroup(int left, int size, int secondarySize) {
        return size > 0 && left >= size && (left - size) % (secondarySize > 0 ? secondarySize : size) == 0;
    }

    StringBuffer write(Number number) {
        if (number instanceof BigDecimal || number instanceof BigInteger) {
            return writeExact(number instanceof BigDecimal ? (BigDecimal) number : new BigDecimal((BigInteger) number));
        }
        boolean whole = number instanceof Long || number instanceof Integer || number instanceof Short
                || number instanceof Byte || number instanceof AtomicLong || number instanceof AtomicInteger;
        return whole ? write(number.longValue()) : write(number.doubleValue());
    }

    StringBuffer write(long number) {
        limitDigits();
        if (format.multiplier != 1 || format.useExponentialNotation) {
            return writeExact(BigDecimal.valueOf(number));
        }
        setDigits(Long.toString(number).substring(number < 0 ? 1 : 0), 0);
        return writeSigned(number < 0);
    }

    StringBuffer write(double number) {
        limitDigits();
        if (Double.isNaN(number) || Double.isInfinite(number) && format.multiplier == 0) {
            writeWord(symbols.getNaN());
            return out;
        }
        number *= format.multiplier;
        if (!Double.isInfinite(number)) {
            // The shortest digits are shown if they fit. If not, the exact value says which way a seeming tie goes.
            BigDecimal shortest = new BigDecimal(Double.toString(number)).stripTrailingZeros();
            boolean fits = format.useExponentialNotation ? shortest.precision() <= precision()
                                                         : shortest.scale() <= maxFraction;
            boolean nearTie = !fits && shortest.unscaledValue().toString().endsWith("5");
            round(nearTie ? new BigDecimal(number) : shortest);
        }
        return writeSigned(Double.doubleToRawLongBits(number) < 0);
    }

    private StringBuffer writeExact(BigDecimal number) {
        BigDecimal product = number.multiply(BigDecimal.valueOf(format.multiplier));
        round(product);
        return writeSigned(product.signum() < 0);
    }

    private void limitDigits() {
        minInteger = Math.min(minInteger, DecimalPattern.DOUBLE_INTEGER_DIGITS);
        maxInteger = Math.min(maxInteger, DecimalPattern.DOUBLE_INTEGER_DIGITS);
        minFraction = Math.min(minFraction, DecimalPattern.DOUBLE_FRACTION_DIGITS);
        maxFraction = Math.min(maxFraction, DecimalPattern.DOUBLE_FRACTION_DIGITS);
    }

    /** The most digits that are shown beside an exponent. */
    private int precision() {
        return (int) Math.min((long) maxInteger + maxFraction, Integer.MAX_VALUE);
    }

    private void round(BigDecimal number) {
        if (format.useExponentialNotation) {
            number = number.round(new MathContext(precision(), format.roundingMode));
        } else if (number.scale() > maxFraction) {
            number = number.setScale(maxFraction, format.roundingMode);
        }
        setDigits(number.unscaledValue().abs().toString(), number.scale());
    }

    private void setDigits(String unscaled, int scale) {
        int end = unscaled.length();
        while (end > 0 && unscaled.charAt(end - 1) == '0') {
            end--;
        }
        digits = unscaled.substring(0, end);
        point = end == 0 ? 0 : unscaled.length() - scale;
    }

    /** With no digits, the number is infinite. */
    private StringBuffer writeSigned(boolean negative) {
        writeAffix(negative ? format.negPrefixPattern : format.posPrefixPattern,
                negative ? format.negativePrefix : format.positivePrefix);
        if (digits == null) {
            writeWord(symbols.getInfinity());
        } else if (format.useExponentialNotation) {
            writeScientific();
        } else {
            int whole = Math.min(Math.max(point, minInteger), maxInteger);
            int fraction = Math.min(Math.max(digits.length() - point, minFraction), maxFraction);
            writeDigits(whole == 0 && fraction == 0 ? 1 : whole, fraction, whole > 0, format.isGroupingUsed());
        }
        writeAffix(negative ? format.negSuffixPattern : format.posSuffixPattern,
                negative ? format.negativeSuffix : format.positiveSuffix);
        return out;
    }

    private void writeAffix(String pattern, String affix) {
        if (pattern == null) {
            out.append(affix);
            return;
        }
        for (int start = 0, end; start < pattern.length(); start = end) {
            end = DecimalPattern.tokenEnd(pattern, start);
            Field field = end - start > 1 ? DecimalPattern.field(pattern.charAt(end - 1)) : null;
            writeField(DecimalPattern.expand(pattern.substring(start, end), null, symbols), field);
        }
    }

    private void writeField(String text, Field field) {
        out.append(text);
        if (field != null) {
            fields.formatted(field, field, out.length() - text.length(), out.length(), out);
        }
    }

    private void writeWord(String word) {
        out.append(word);
        fields.formatted(NumberFormat.INTEGER_FIELD, Field.INTEGER, Field.INTEGER, out.length() - word.length(),
                out.length(), out);
    }

    private char digit(int index) {
        return (char) (symbols.getZeroDigit()
                + (index >= 0 && index < digits.length() ? digits.charAt(index) - '0' : 0));
    }

    /** Without {@code showsWhole}, the digit before the point is only there so that there is one. */
    private void writeDigits(int whole, int fraction, boolean showsWhole, boolean grouped) {
        int start = out.length();
        for (int left = whole; left > 0; left--) {
            if (grouped && left < whole && endsGroup(left, format.groupingSize, format.secondaryGroupingSize)) {
                writeField(String.valueOf(symbols.getGroupingSeparator()), Field.GROUPING_SEPARATOR);
            }
            out.append(digit(showsWhole ? point - left : -1));
        }
        fields.formatted(NumberFormat.INTEGER_FIELD, Field.INTEGER, Field.INTEGER, start, out.length(), out);
        if (fraction > 0 || format.decimalSeparatorAlwaysShown) {
            writeField(String.valueOf(format.decimalSeparator()), Field.DECIMAL_SEPARATOR);
        }
        start = out.length();
        for (int i = 0; i < fraction; i++) {
            out.append(digit(point + i));
        }
        fields.formatted(NumberFormat.FRACTION_FIELD, Field.FRACTION, Field.FRACTION, start, out.length(), out);
    }

    private void writeScientific() {
        // Optional digits before the point ask for an exponent that is a multiple of the count of all of them.
        boolean engineering = maxInteger > 1 && maxInteger > minInteger;
        int exponent = engineering ? Math.floorDiv(point - 1, maxInteger) * maxInteger : point - minInteger;
        exponent = digits.isEmpty() ? 0 : exponent;
        point = !digits.isEmpty() ? point - exponent : engineering ? 1 : minInteger;
        int shown = Math.max(digits.length(), minInteger + minFraction);
        writeDigits(point, Math.max(shown - point, 0), true, false);

        writeField(symbols.getExponentSeparator(), Field.EXPONENT_SYMBOL);
        if (exponent < 0) {
            writeField(String.valueOf(symbols.getMinusSign()), Field.EXPONENT_SIGN);
        }
        digits = Long.toString(Math.abs((long) exponent));
        StringBuilder text = new StringBuilder();
        for (int i = Math.min(0, digits.length() - format.minExponentDigits); i < digits.length(); i++) {
            text.append(digit(i));
        }
        writeField(text.toString(), Field.EXPONENT);
    }
}
