package java.lang;

import com.ibm.icu.lang.UCharacter;

/** The properties that are seldom asked for and have large tables. The others are in dalvik/util. */
final class Character_Delegate {
    private Character_Delegate() {}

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
        return UCharacter.getName(codePoint);
    }
}
