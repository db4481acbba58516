package libcore.icu;

import com.ibm.icu.text.TimeZoneNames.NameType;
import com.ibm.icu.util.TimeZone;
import com.ibm.icu.util.ULocale;

/** The names of all time zones at once, from ICU4J. */
final class TimeZoneNames_Delegate {
    private TimeZoneNames_Delegate() {}

    /** Each row begins with a zone's ID. The caller makes up the names that are left null. */
    static void fillZoneStrings(String tag, String[][] rows) {
        com.ibm.icu.text.TimeZoneNames names = com.ibm.icu.text.TimeZoneNames.getInstance(ULocale.forLanguageTag(tag));
        NameType[] columns = {
                NameType.LONG_STANDARD, NameType.SHORT_STANDARD, NameType.LONG_DAYLIGHT, NameType.SHORT_DAYLIGHT};
        long now = System.currentTimeMillis();
        for (String[] row : rows) {
            String id = TimeZone.getCanonicalID(row[0]);
            for (int column = 0; id != null && column < columns.length; column++) {
                row[1 + column] = names.getDisplayName(id, columns[column], now);
            }
        }
    }
}
