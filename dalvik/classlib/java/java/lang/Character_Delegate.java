package java.lang;

import com.ibm.icu.lang.UCharacter;

/**
 * The commonest tests of ASCII, where the compiler can inline them, and the properties that are seldom asked for and
 * have large tables. The rest are in dalvik/util.
 */
final class Character_Delegate {
    private Character_Delegate() {}

    static boolean isDigit(int c) {
        return c < 0x80 ? c >= '0' && c <= '9' : Character.isDigitImpl(c);
    }

    static boolean isLowerCase(int c) {
        return c < 0x80 ? c >= 'a' && c <= 'z' : Character.isLowerCaseImpl(c);
    }

    static boolean isUpperCase(int c) {
        return c < 0x80 ? c >= 'A' && c <= 'Z' : Character.isUpperCaseImpl(c);
    }

    static boolean isLetter(int c) {
        return c < 0x80 ? c >= 'a' ? c <= 'z' : c >= 'A' && c <= 'Z' : Character.isLetterImpl(c);
    }

    static boolean isLetterOrDigit(int c) {
        return c < 0x80 ? isLetter(c) || isDigit(c) : Character.isLetterOrDigitImpl(c);
    }

    static int getNumericValueImpl(int codePoint) {
        int digit = Character.digit(codePoint, Character.MAX_RADIX);
        if (digit >= 0 || !Character.isValidCodePoint(codePoint)) {
            return digit;
        }
        double value = UCharacter.getUnicodeNumericValue(codePoint);
        if (value == UCharacter.NO_NUMERIC_VALUE) {
            return -1;
        }
        return value >= 0 && value == (int) value ? (int) value : -2;
    }

    static String getNameImpl(int codePoint) {
        return Character.isISOControl(codePoint) ? UCharacter.getExtendedName(codePoint)
                : UCharacter.getName(codePoint);
    }
}
