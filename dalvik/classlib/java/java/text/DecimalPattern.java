package java.text;

/**
 * Reads a pattern into the settings of a {@link DecimalFormat}, and writes one from them.
 *
 * <p>An affix is kept with a quote before each character that stands for a symbol, and before a quote.
 */
final class DecimalPattern {
    static final char QUOTE = '\'', CURRENCY = '\u00a4', PER_MILLE = '\u2030';

    /** The characters with a meaning, in a pattern that is not localised. Those of the number come first. */
    private static final String PLAIN = "0#,.;%\u2030-";

    private static final int ZERO = 0, DIGIT = 1, GROUP = 2, POINT = 3, SEPARATOR = 4, PERCENT = 5;

    /** No double has more digits before its point, or after. */
    static final int DOUBLE_INTEGER_DIGITS = 309, DOUBLE_FRACTION_DIGITS = 340;

    private final DecimalFormat format;
    private final String marks, exponent;
    private String pattern;
    private int at, multiplier;
    private boolean hasCurrency;

    DecimalPattern(DecimalFormat format, boolean localised) {
        DecimalFormatSymbols symbols = format.symbols;
        this.format = format;
        exponent = localised ? symbols.getExponentSeparator() : "E";
        marks = !localised ? PLAIN : new String(new char[] {
            symbols.getZeroDigit(), symbols.getDigit(), symbols.getGroupingSeparator(), symbols.getDecimalSeparator(),
            symbols.getPatternSeparator(), symbols.getPercent(), symbols.getPerMill(), symbols.getMinusSign(),
        });
    }

    /** The field that the symbol after a quote belongs to, or null for a quote itself. */
    static NumberFormat.Field field(char symbol) {
        return symbol == CURRENCY ? NumberFormat.Field.CURRENCY : symbol == '%' ? NumberFormat.Field.PERCENT
                : symbol == PER_MILLE ? NumberFormat.Field.PERMILLE : symbol == '-' ? NumberFormat.Field.SIGN : null;
    }

    /** Where the character or the symbol that begins at {@code start} of an affix ends. */
    static int tokenEnd(String affix, int start) {
        return start + (affix.startsWith("'\u00a4\u00a4", start) ? 3 : affix.charAt(start) == QUOTE ? 2 : 1);
    }

    static String expand(String affix, String fallback, DecimalFormatSymbols symbols) {
        if (affix == null) {
            return fallback;
        }
        StringBuilder out = new StringBuilder();
        for (int start = 0, end; start < affix.length(); start = end) {
            end = tokenEnd(affix, start);
            char c = affix.charAt(end - 1);
            if (end - start == 1 || c == QUOTE) {
                out.append(c);
            } else if (c == CURRENCY) {
                out.append(end - start == 3 ? symbols.getInternationalCurrencySymbol() : symbols.getCurrencySymbol());
            } else {
                out.append(c == '%' ? symbols.getPercent() : c == '-' ? symbols.getMinusSign() : symbols.getPerMill());
            }
        }
        return out.toString();
    }

    private IllegalArgumentException malformed(String fault) {
        return new IllegalArgumentException(fault + " in pattern \"" + pattern + "\"");
    }

    private int mark() {
        return at < pattern.length() ? marks.indexOf(pattern.charAt(at)) : -1;
    }

    private boolean eat(char c) {
        boolean found = at < pattern.length() && pattern.charAt(at) == c;
        at += found ? 1 : 0;
        return found;
    }

    private boolean atNumber() {
        return mark() >= 0 && mark() <= POINT;
    }

    private String affix() {
        StringBuilder affix = new StringBuilder();
        boolean quoted = false;
        while (at < pattern.length() && (quoted || mark() < 0 || mark() > SEPARATOR)) {
            int mark = mark();
            char c = pattern.charAt(at++);
            if (c == QUOTE && eat(QUOTE)) {
                affix.append("''");
            } else if (c == QUOTE) {
                quoted = !quoted;
            } else if (quoted || mark < 0 && c != CURRENCY) {
                affix.append(c);
            } else if (c == CURRENCY) {
                hasCurrency = true;
                affix.append(eat(CURRENCY) ? "'\u00a4\u00a4" : "'\u00a4");
            } else {
                c = PLAIN.charAt(mark);
                if (c != '-' && multiplier != 1) {
                    throw malformed("Too many percent/per mille characters");
                }
                multiplier = c == '%' ? 100 : c == PER_MILLE ? 1000 : multiplier;
                affix.append(QUOTE).append(c);
            }
        }
        if (quoted) {
            throw malformed("Unclosed quote");
        }
        return affix.toString();
    }

    /** The run of a number's characters, as they are in a pattern that is not localised. */
    private String number() {
        StringBuilder number = new StringBuilder();
        for (; atNumber(); at++) {
            number.append(PLAIN.charAt(mark()));
        }
        return number.toString();
    }

    private int exponentDigits() {
        int digits = 0;
        if (pattern.startsWith(exponent, at)) {
            for (at += exponent.length(); eat(marks.charAt(ZERO)); ) {
                digits++;
            }
            if (digits == 0) {
                throw malformed("Malformed exponent");
            }
        }
        return digits;
    }

    void apply(String pattern) {
        this.pattern = pattern;
        multiplier = 1;
        String prefix = affix(), number = number();
        int exponentDigits = exponentDigits();
        String suffix = affix();
        // Java takes digits that come after the suffix for part of the number.
        for (; atNumber(); suffix += affix()) {
            number += number();
        }
        int positiveMultiplier = multiplier;
        String negativePrefix = prefix, negativeSuffix = suffix;
        if (eat(marks.charAt(SEPARATOR)) && at < pattern.length()) {
            multiplier = 1;
            negativePrefix = affix();
            number();
            exponentDigits();
            negativeSuffix = affix();
        }
        if (at < pattern.length() || number.isEmpty() && pattern.indexOf(marks.charAt(SEPARATOR)) == 0) {
            throw malformed("Unquoted special character");
        }
        applyNumber(number, exponentDigits);
        boolean alike = negativePrefix.equals(prefix) && negativeSuffix.equals(suffix);
        format.multiplier = positiveMultiplier;
        format.isCurrencyFormat = hasCurrency;
        format.posPrefixPattern = prefix;
        format.posSuffixPattern = suffix;
        format.negPrefixPattern = alike ? "'-" + prefix : negativePrefix;
        format.negSuffixPattern = negativeSuffix;
        format.expandAffixes();
    }

    private void applyNumber(String number, int exponentDigits) {
        int point = number.indexOf('.');
        String grouped = point < 0 ? number : number.substring(0, point), whole = grouped.replace(",", "");
        String fraction = point < 0 ? "" : number.substring(point + 1);
        if (point >= 0 && number.indexOf('0') < 0 && number.indexOf('#') >= 0) {
            // One digit is always shown, the one beside the point.
            fraction = whole.isEmpty() ? "0" + fraction.substring(1) : fraction;
            whole = whole.isEmpty() ? whole : whole.substring(1) + "0";
        }
        if (whole.contains("0#") || fraction.contains("#0") || fraction.indexOf('.') >= 0 || fraction.indexOf(',') >= 0
                || grouped.endsWith(",") || exponentDigits > 0 && whole.isEmpty() && fraction.isEmpty()) {
            throw malformed("Malformed number");
        }
        int last = grouped.lastIndexOf(','), before = grouped.lastIndexOf(',', last - 1);
        format.groupingSize = (byte) (last < 0 ? 0 : grouped.length() - last - 1);
        format.secondaryGroupingSize =
                (byte) (before < 0 || last - before - 1 == format.groupingSize ? 0 : last - before - 1);
        format.decimalSeparatorAlwaysShown = point >= 0 && (whole.isEmpty() || fraction.isEmpty());
        format.useExponentialNotation = exponentDigits > 0;
        format.minExponentDigits = (byte) exponentDigits;
        format.setGroupingUsed(last >= 0 || pattern.isEmpty());
        format.setMinimumIntegerDigits(whole.length() - whole.lastIndexOf('#') - 1);
        format.setMaximumIntegerDigits(exponentDigits > 0 ? whole.length() : Integer.MAX_VALUE);
        format.setMaximumFractionDigits(pattern.isEmpty() ? Integer.MAX_VALUE : fraction.length());
        format.setMinimumFractionDigits(fraction.lastIndexOf('0') + 1);
        if (pattern.isEmpty()) {
            format.setGroupingSize(3);
        }
    }

    String describe() {
        String number = describeNumber(), minus = marks.substring(marks.length() - 1);
        String prefix = describe(format.posPrefixPattern, format.positivePrefix);
        String suffix = describe(format.posSuffixPattern, format.positiveSuffix);
        String negative = describe(format.negPrefixPattern, format.negativePrefix) + number
                + describe(format.negSuffixPattern, format.negativeSuffix);
        String positive = prefix + number + suffix;
        return negative.equals(minus + positive) ? positive : positive + marks.charAt(SEPARATOR) + negative;
    }

    private String describeNumber() {
        StringBuilder out = new StringBuilder();
        int least = format.getMinimumIntegerDigits(), group = format.isGroupingUsed() ? format.groupingSize : 0;
        int widest = format.groupingSize + format.secondaryGroupingSize;
        int digits = format.useExponentialNotation ? format.getMaximumIntegerDigits() : Math.max(widest, least) + 1;
        for (int left = digits = Math.min(digits, DOUBLE_INTEGER_DIGITS); left > 0; left--) {
            if (left < digits && DecimalWriter.endsGroup(left, group, format.secondaryGroupingSize)) {
                out.append(marks.charAt(GROUP));
            }
            out.append(marks.charAt(left <= least ? ZERO : DIGIT));
        }
        int most = Math.min(format.getMaximumFractionDigits(), DOUBLE_FRACTION_DIGITS);
        if (most > 0 || format.decimalSeparatorAlwaysShown) {
            out.append(marks.charAt(POINT));
        }
        for (int i = 0; i < most; i++) {
            out.append(marks.charAt(i < format.getMinimumFractionDigits() ? ZERO : DIGIT));
        }
        for (int i = 0; format.useExponentialNotation && i < format.minExponentDigits; i++) {
            out.append(i == 0 ? exponent : "").append(marks.charAt(ZERO));
        }
        return out.toString();
    }

    private String describe(String affix, String literal) {
        affix = affix != null ? affix : literal.replace("'", "''");
        StringBuilder out = new StringBuilder(), text = new StringBuilder();
        for (int start = 0, end; start < affix.length(); start = end) {
            end = tokenEnd(affix, start);
            char c = affix.charAt(end - 1);
            if (end - start == 1 || c == QUOTE) {
                text.append(affix, start, end);
            } else {
                appendQuoted(out, text);
                out.append(c == CURRENCY ? affix.substring(start + 1, end) : marks.charAt(PLAIN.indexOf(c, PERCENT)));
            }
        }
        appendQuoted(out, text);
        return out.toString();
    }

    /** Moves the text, in quotes if any of it would otherwise have a meaning. */
    private void appendQuoted(StringBuilder out, StringBuilder text) {
        String quote = "";
        for (int i = 0; i < text.length(); i++) {
            quote = marks.indexOf(text.charAt(i)) >= 0 || text.charAt(i) == CURRENCY ? "'" : quote;
        }
        out.append(quote).append(text).append(quote);
        text.setLength(0);
    }
}
