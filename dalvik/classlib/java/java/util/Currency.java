package java.util;

import java.io.Serializable;
import java.util.concurrent.ConcurrentHashMap;
import libcore.icu.ICU;
import libcore.icu.LocaleData;

/** Replaces libcore's class, which loads ICU at once. Every format of numbers makes one, and few ask anything of it. */
public final class Currency implements Serializable {
    private static final long serialVersionUID = -158308464356906721L;
    private static final String NONE = "XXX";
    private static final Map<String, Currency> INSTANCES = new ConcurrentHashMap<>();

    private final String currencyCode;

    private Currency(String code) {
        currencyCode = code;
    }

    /** As on Android, any three letters will do. */
    public static Currency getInstance(String code) {
        String upper = code.toUpperCase(Locale.ROOT);
        boolean valid = code.length() == 3 && upper.length() == 3;
        for (int i = 0; valid && i < 3; i++) {
            valid = upper.charAt(i) >= 'A' && upper.charAt(i) <= 'Z';
        }
        if (!valid) {
            throw new IllegalArgumentException("Not an ISO 4217 currency code: " + code);
        }
        INSTANCES.putIfAbsent(upper, new Currency(upper));
        return INSTANCES.get(upper);
    }

    public static Currency getInstance(Locale locale) {
        String country = locale.getCountry();
        String code = country.equals("US") ? LocaleData.get(Locale.US).internationalCurrencySymbol
                                           : ICU.getCurrencyCode(country);
        if (code == null) {
            throw new IllegalArgumentException("Unsupported ISO 3166 country: " + locale);
        }
        return code.equals(NONE) ? null : getInstance(code);
    }

    public static Set<Currency> getAvailableCurrencies() {
        Set<Currency> all = new HashSet<>();
        for (String code : ICU.getAvailableCurrencyCodes()) {
            all.add(getInstance(code));
        }
        return all;
    }

    public String getCurrencyCode() {
        return currencyCode;
    }

    public String getSymbol() {
        return getSymbol(Locale.getDefault(Locale.Category.DISPLAY));
    }

    public String getSymbol(Locale locale) {
        LocaleData data = LocaleData.get(locale);
        return currencyCode.equals(data.internationalCurrencySymbol) ? data.currencySymbol
                                                                     : ICU.getCurrencySymbol(locale, currencyCode);
    }

    public int getDefaultFractionDigits() {
        return currencyCode.equals(NONE) ? -1 : ICU.getCurrencyFractionDigits(currencyCode);
    }

    public int getNumericCode() {
        return ICU.getCurrencyNumericCode(currencyCode);
    }

    public String getDisplayName() {
        return getDisplayName(Locale.getDefault(Locale.Category.DISPLAY));
    }

    public String getDisplayName(Locale locale) {
        return ICU.getCurrencyDisplayName(locale, currencyCode);
    }

    @Override
    public String toString() {
        return currencyCode;
    }

    private Object readResolve() {
        return getInstance(currencyCode);
    }
}
