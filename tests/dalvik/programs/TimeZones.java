import java.text.SimpleDateFormat;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.zone.ZoneOffsetTransition;
import java.time.zone.ZoneRules;
import java.util.Date;
import java.util.TimeZone;

/** Both of Java's kinds of time zone have HotSpot's rules, and agree with each other. */
public class TimeZones {
    /** Among them are rules at odd times, in the south, and with the lesser offset called daylight time. */
    static final String[] ZONES = {
        "America/New_York", "Europe/London", "Europe/Dublin", "Australia/Lord_Howe", "Pacific/Chatham", "Asia/Kolkata",
        "Asia/Jerusalem", "America/Nuuk", "Africa/Cairo", "America/Santiago", "US/Pacific", "Etc/GMT+5",
    };

    public static void main(String[] arguments) {
        for (String id : ZONES) {
            ZoneRules rules = ZoneId.of(id).getRules();
            for (String year : new String[] {"1975", "2010", "2036", "2100"}) {
                Instant at = Instant.parse(year + "-01-01T00:00:00Z");
                for (int i = 0; i < 6; i++) {
                    Transcript.note(id, at.toString(), rules.getOffset(at).getId(), rules.isDaylightSavings(at));
                    ZoneOffsetTransition next = rules.nextTransition(at);
                    at = next == null ? at : next.getInstant();
                }
            }
        }
        Transcript.check("the transitions", -6284015034434093422L);

        Instant summer = Instant.parse("2024-07-01T00:00:00Z");
        String[] ids = TimeZone.getAvailableIDs();
        Check.that(ids.length > 500);
        for (String id : ids) {
            if (id.contains("/")) {
                Check.equal(TimeZone.getTimeZone(id).getOffset(summer.toEpochMilli()),
                        1000 * summer.atZone(ZoneId.of(id)).getOffset().getTotalSeconds());
            }
        }
        TimeZone dublin = TimeZone.getTimeZone("Europe/Dublin");
        Check.that(dublin.getRawOffset() == 0 && dublin.inDaylightTime(Date.from(summer)));
        Check.equal(Duration.ofHours(1), ZoneId.of("Europe/Paris").getRules().getDaylightSavings(summer));
        Check.equal("2024-03-31T03:30+02:00[Europe/Paris]",
                LocalDateTime.of(2024, 3, 31, 2, 30).atZone(ZoneId.of("Europe/Paris")).toString());
        SimpleDateFormat format = new SimpleDateFormat("yyyy-MM-dd HH:mm XXX");
        format.setTimeZone(TimeZone.getTimeZone("Asia/Kathmandu"));
        Check.equal("2024-07-01 05:45 +05:45", format.format(Date.from(summer)));
        Check.equal("GMT", TimeZone.getTimeZone("No/Where").getID());
        Check.done();
    }
}
