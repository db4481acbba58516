package java.text;

import java.math.BigDecimal;
import java.math.MathContext;

/** Reads one number for a {@link DecimalFormat}. */
final class DecimalReader {
    /** Any so many digits fit a long. */
    private static final int LONG_DIGITS = 18;

    /** A greater exponent is taken for this one, which is as infinite and does not overflow a scale. */
    private static final int MAX_EXPONENT = 999_999_999;

    private final DecimalFormat format;
    private final DecimalFormatSymbols symbols;
    private final String text;
    private final StringBuilder digits = new StringBuilder();
    private int at, scale;

    DecimalReader(DecimalFormat format, String text) {
        this.format = format;
        this.text = text;
        symbols = format.symbols;
    }

    Number read(ParsePosition position) {
        at = position.index;
        if (eat(symbols.getNaN())) {
            position.index = at;
            return Double.NaN;
        }
        // Of two affixes that are both there, the longer counts.
        int positive = lengthIfHere(format.positivePrefix), negative = lengthIfHere(format.negativePrefix);
        int prefix = Math.max(positive, negative);
        at += Math.max(prefix, 0);
        boolean infinite = prefix >= 0 && eat(symbols.getInfinity());
        if (prefix < 0 || !infinite && !readDigits()) {
            position.errorIndex = position.index;
            return null;
        }
        positive = positive == prefix ? lengthIfHere(format.positiveSuffix) : -1;
        negative = negative == prefix ? lengthIfHere(format.negativeSuffix) : -1;
        if (positive == negative) {
            position.errorIndex = at;
            return null;
        }
        position.index = at + Math.max(positive, negative);
        if (infinite) {
            return negative > positive == format.multiplier >= 0 ? Double.NEGATIVE_INFINITY : Double.POSITIVE_INFINITY;
        }
        return value(negative > positive);
    }

    private int lengthIfHere(String affix) {
        return text.startsWith(affix, at) ? affix.length() : -1;
    }

    private boolean eat(String word) {
        boolean found = text.startsWith(word, at);
        at += found ? word.length() : 0;
        return found;
    }

    private int digitAt(int index) {
        if (index >= text.length()) {
            return -1;
        }
        int own = text.charAt(index) - symbols.getZeroDigit();
        return own >= 0 && own <= 9 ? own : Character.digit(text.charAt(index), 10);
    }

    private boolean readDigits() {
        boolean afterPoint = false;
        int end = at;
        for (; at < text.length(); at++) {
            int digit = digitAt(at);
            char c = text.charAt(at);
            if (digit >= 0) {
                digits.append((char) ('0' + digit));
                scale += afterPoint ? 1 : 0;
            } else if (c == format.decimalSeparator() && !afterPoint && !format.isParseIntegerOnly()) {
                afterPoint = true;
            } else if (c == symbols.getGroupingSeparator() && !afterPoint && format.isGroupingUsed()) {
                // It belongs to the number only if more follows.
                continue;
            } else {
                break;
            }
            end = at + 1;
        }
        at = end;
        if (eat(symbols.getExponentSeparator()) && !readExponent()) {
            at = end;
        }
        return digits.length() > 0;
    }

    private boolean readExponent() {
        boolean negative = eat(String.valueOf(symbols.getMinusSign()));
        int start = at;
        long exponent = 0;
        for (int digit; (digit = digitAt(at)) >= 0; at++) {
            exponent = Math.min(exponent * 10 + digit, MAX_EXPONENT);
        }
        scale += (int) (negative ? exponent : -exponent);
        return at > start;
    }

    private Number value(boolean negative) {
        String signed = (negative ? "-" : "") + digits;
        if (format.parseBigDecimal) {
            BigDecimal value = new BigDecimal(signed).scaleByPowerOfTen(-scale),
                       divisor = BigDecimal.valueOf(format.multiplier);
            return format.multiplier == 1
                    ? value
                    : value.divide(divisor, new MathContext(value.precision() + 34, format.roundingMode));
        }
        if (scale == 0 && digits.length() <= LONG_DIGITS && !negative && format.multiplier == 1) {
            return Long.valueOf(signed);
        }
        double value = Double.parseDouble(signed + "E" + -scale) / format.multiplier;
        if (value == 0) {
            boolean keepsSign = 1 / value < 0 && !format.isParseIntegerOnly();
            return keepsSign ? (Number) value : (Number) 0L;
        }
        if (Math.abs(value) >= 1 && Math.abs(value) <= 0x1p63) {
            BigDecimal exact = new BigDecimal(signed).scaleByPowerOfTen(-scale);
            BigDecimal[] parts = exact.divideAndRemainder(BigDecimal.valueOf(format.multiplier));
            if (parts[1].signum() == 0 && parts[0].toBigInteger().bitLength() < Long.SIZE) {
                return parts[0].longValue();
            }
        }
        return value;
    }
}
