package java.text;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.util.Arrays;
import java.util.Currency;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import libcore.icu.LocaleData;

/**
 * Replaces libcore's class, which needs a formatter that only Android's copy of ICU has. This one keeps to Java's
 * specification and loads nothing of ICU, which matters because every {@link SimpleDateFormat} makes one.
 *
 * <p>It holds the settings, under the names of Java's serial form. {@link DecimalPattern}, {@link DecimalWriter} and
 * {@link DecimalReader} do the work.
 */
public class DecimalFormat extends NumberFormat {
    private static final long serialVersionUID = 864413376551465018L;

    DecimalFormatSymbols symbols;
    String positivePrefix = "", positiveSuffix = "", negativePrefix = "-", negativeSuffix = "";

    /** Each is null if its affix was set as it is, and so does not follow the symbols. */
    String posPrefixPattern, posSuffixPattern, negPrefixPattern, negSuffixPattern;

    int multiplier = 1;
    byte groupingSize = 3;

    /** The size of the groups beyond the first, as in India, or 0 if they are the same. */
    byte secondaryGroupingSize;

    boolean decimalSeparatorAlwaysShown, parseBigDecimal, useExponentialNotation, isCurrencyFormat;
    byte minExponentDigits;
    RoundingMode roundingMode = RoundingMode.HALF_EVEN;

    public DecimalFormat() {
        this(LocaleData.get(Locale.getDefault(Locale.Category.FORMAT)).numberPattern);
    }

    public DecimalFormat(String pattern) {
        this(pattern, DecimalFormatSymbols.getInstance());
    }

    public DecimalFormat(String pattern, DecimalFormatSymbols symbols) {
        this.symbols = (DecimalFormatSymbols) symbols.clone();
        new DecimalPattern(this, false).apply(pattern);
    }

    @Override
    public final StringBuffer format(Object number, StringBuffer out, FieldPosition position) {
        if (number instanceof BigDecimal || number instanceof BigInteger) {
            return new DecimalWriter(this, out, position.getFieldDelegate()).write((Number) number);
        }
        if (!(number instanceof Number)) {
            throw new IllegalArgumentException("Cannot format given Object as a Number");
        }
        return super.format(number, out, position);
    }

    @Override
    public StringBuffer format(double number, StringBuffer out, FieldPosition position) {
        return new DecimalWriter(this, out, cleared(position)).write(number);
    }

    @Override
    public StringBuffer format(long number, StringBuffer out, FieldPosition position) {
        return new DecimalWriter(this, out, cleared(position)).write(number);
    }

    private static FieldDelegate cleared(FieldPosition position) {
        position.setBeginIndex(0);
        position.setEndIndex(0);
        return position.getFieldDelegate();
    }

    @Override
    public AttributedCharacterIterator formatToCharacterIterator(Object number) {
        if (!(Objects.requireNonNull(number) instanceof Number)) {
            throw new IllegalArgumentException("Cannot format given Object as a Number");
        }
        CharacterIteratorFieldDelegate fields = new CharacterIteratorFieldDelegate();
        return fields.getIterator(
                new DecimalWriter(this, new StringBuffer(), fields).write((Number) number).toString());
    }

    @Override
    public Number parse(String text, ParsePosition position) {
        return position.index < 0 || position.index > text.length() ? null
                                                                    : new DecimalReader(this, text).read(position);
    }

    public void applyPattern(String pattern) {
        new DecimalPattern(this, false).apply(pattern);
    }

    public void applyLocalizedPattern(String pattern) {
        new DecimalPattern(this, true).apply(pattern);
    }

    public String toPattern() {
        return new DecimalPattern(this, false).describe();
    }

    public String toLocalizedPattern() {
        return new DecimalPattern(this, true).describe();
    }

    void expandAffixes() {
        positivePrefix = DecimalPattern.expand(posPrefixPattern, positivePrefix, symbols);
        positiveSuffix = DecimalPattern.expand(posSuffixPattern, positiveSuffix, symbols);
        negativePrefix = DecimalPattern.expand(negPrefixPattern, negativePrefix, symbols);
        negativeSuffix = DecimalPattern.expand(negSuffixPattern, negativeSuffix, symbols);
    }

    char decimalSeparator() {
        return isCurrencyFormat ? symbols.getMonetaryDecimalSeparator() : symbols.getDecimalSeparator();
    }

    /** {@link NumberFormat} calls this on a new format for money. */
    void adjustForCurrencyDefaultFractionDigits() {
        int digits = getCurrency() == null ? -1 : getCurrency().getDefaultFractionDigits();
        if (digits >= 0) {
            int least = getMinimumFractionDigits();
            setMinimumFractionDigits(least == getMaximumFractionDigits() ? digits : Math.min(digits, least));
            setMaximumFractionDigits(digits);
        }
    }

    public DecimalFormatSymbols getDecimalFormatSymbols() {
        return (DecimalFormatSymbols) symbols.clone();
    }

    public void setDecimalFormatSymbols(DecimalFormatSymbols symbols) {
        if (symbols != null) {
            this.symbols = (DecimalFormatSymbols) symbols.clone();
            expandAffixes();
        }
    }

    @Override
    public Currency getCurrency() {
        return symbols.getCurrency();
    }

    @Override
    public void setCurrency(Currency currency) {
        symbols.setCurrency(currency);
        expandAffixes();
    }

    public String getPositivePrefix() {
        return positivePrefix;
    }

    public void setPositivePrefix(String affix) {
        positivePrefix = affix;
        posPrefixPattern = null;
    }

    public String getPositiveSuffix() {
        return positiveSuffix;
    }

    public void setPositiveSuffix(String affix) {
        positiveSuffix = affix;
        posSuffixPattern = null;
    }

    public String getNegativePrefix() {
        return negativePrefix;
    }

    public void setNegativePrefix(String affix) {
        negativePrefix = affix;
        negPrefixPattern = null;
    }

    public String getNegativeSuffix() {
        return negativeSuffix;
    }

    public void setNegativeSuffix(String affix) {
        negativeSuffix = affix;
        negSuffixPattern = null;
    }

    public int getMultiplier() {
        return multiplier;
    }

    public void setMultiplier(int multiplier) {
        this.multiplier = multiplier;
    }

    public boolean isDecimalSeparatorAlwaysShown() {
        return decimalSeparatorAlwaysShown;
    }

    public void setDecimalSeparatorAlwaysShown(boolean shown) {
        decimalSeparatorAlwaysShown = shown;
    }

    public boolean isParseBigDecimal() {
        return parseBigDecimal;
    }

    public void setParseBigDecimal(boolean big) {
        parseBigDecimal = big;
    }

    public int getGroupingSize() {
        return groupingSize;
    }

    public void setGroupingSize(int size) {
        groupingSize = (byte) size;
        secondaryGroupingSize = 0;
    }

    @Override
    public RoundingMode getRoundingMode() {
        return roundingMode;
    }

    @Override
    public void setRoundingMode(RoundingMode mode) {
        roundingMode = Objects.requireNonNull(mode);
    }

    @Override
    public Object clone() {
        DecimalFormat copy = (DecimalFormat) super.clone();
        copy.symbols = getDecimalFormatSymbols();
        return copy;
    }

    private List<Object> settings() {
        return Arrays.asList(
                symbols, positivePrefix, positiveSuffix, negativePrefix, negativeSuffix, multiplier, groupingSize,
                secondaryGroupingSize, decimalSeparatorAlwaysShown, parseBigDecimal, useExponentialNotation,
                minExponentDigits, roundingMode);
    }

    @Override
    public boolean equals(Object other) {
        return super.equals(other) && settings().equals(((DecimalFormat) other).settings());
    }

    @Override
    public int hashCode() {
        return super.hashCode() * 37 + positivePrefix.hashCode();
    }
}
