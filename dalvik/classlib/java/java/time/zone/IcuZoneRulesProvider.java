package java.time.zone;

import java.time.DayOfWeek;
import java.time.LocalTime;
import java.time.Month;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import libcore.io.BufferIterator;
import libcore.timezone.ZoneInfoDB;

/**
 * Replaces libcore's class, which takes the rules from ICU. ICU's are older than those of {@code java.util.TimeZone},
 * so these come from the same file as that class's do. RFC 8536 describes a zone in it.
 */
public class IcuZoneRulesProvider extends ZoneRulesProvider {
    private static final int HOUR_SECONDS = 3600, DAY_SECONDS = 24 * HOUR_SECONDS;

    /** A file may begin with a transition at the dawn of time, before any date that Java has. */
    private static final long EARLIEST_SECONDS = -1L << 40;

    private static final String NAME = "(?:<.*?>|[A-Za-z]+)", TIME = "([-+]?[0-9:]+)";
    private static final String DAY = ",M([0-9]+)\\.([1-5])\\.([0-6])(?:/" + TIME + ")?";

    private final Map<String, ZoneRules> made = new ConcurrentHashMap<>();

    @Override
    protected Set<String> provideZoneIds() {
        Set<String> ids = new HashSet<>(Arrays.asList(ZoneInfoDB.getInstance().getAvailableIDs()));
        // ZoneId reads these as offsets.
        ids.removeAll(Arrays.asList("GMT+0", "GMT-0"));
        return ids;
    }

    @Override
    protected ZoneRules provideRules(String id, boolean forCaching) {
        if (!made.containsKey(id)) {
            made.put(id, read(ZoneInfoDB.getInstance().getBufferIterator(id)));
        }
        return made.get(id);
    }

    @Override
    protected NavigableMap<String, ZoneRules> provideVersions(String id) {
        return new TreeMap<>(Collections.singletonMap(ZoneInfoDB.getInstance().getVersion(), provideRules(id, false)));
    }

    /** The counts of two kinds of flag, of leap seconds, of transitions, of kinds of local time, and of letters. */
    private static int[] header(BufferIterator zone) {
        int[] counts = new int[6];
        zone.skip(20);
        zone.readIntArray(counts, 0, counts.length);
        return counts;
    }

    private static ZoneRules read(BufferIterator zone) {
        // The first block has the same in 32-bit times.
        int[] counts = header(zone);
        zone.skip(counts[0] + counts[1] + 8 * counts[2] + 5 * counts[3] + 6 * counts[4] + counts[5]);
        counts = header(zone);
        int[] times = new int[2 * counts[3]], offsets = new int[counts[4]];
        byte[] kinds = new byte[counts[3]];
        boolean[] isDaylight = new boolean[offsets.length];
        zone.readIntArray(times, 0, times.length);
        zone.readByteArray(kinds, 0, kinds.length);
        for (int kind = 0; kind < offsets.length; kind++) {
            offsets[kind] = zone.readInt();
            isDaylight[kind] = zone.readByte() != 0;
            zone.skip(1);
        }
        zone.skip(counts[0] + counts[1] + 12 * counts[2] + counts[5] + 1);
        StringBuilder footer = new StringBuilder();
        for (byte letter; (letter = zone.readByte()) != '\n'; ) {
            footer.append((char) letter);
        }

        List<ZoneOffsetTransition> standardChanges = new ArrayList<>(), wallChanges = new ArrayList<>();
        int standard = offsets[0], wall = standard;
        for (int i = 0; i < kinds.length; i++) {
            long time = (long) times[2 * i] << 32 | times[2 * i + 1] & 0xffffffffL;
            if (time < EARLIEST_SECONDS) {
                continue;
            }
            // The file does not say what standard time is during daylight time. It is what it was, if that can be.
            int kind = kinds[i] & 0xff, nextWall = offsets[kind], saving = nextWall - standard;
            boolean plausible = saving != 0 && Math.abs(saving) <= 2 * HOUR_SECONDS;
            int nextStandard = !isDaylight[kind] ? nextWall : plausible ? standard : nextWall - HOUR_SECONDS;
            standard = change(standardChanges, time, standard, nextStandard);
            wall = change(wallChanges, time, wall, nextWall);
        }
        return ZoneRules.of(offset(offsets[0]), offset(offsets[0]), standardChanges, wallChanges, yearlyRules(footer));
    }

    private static int change(List<ZoneOffsetTransition> changes, long time, int before, int after) {
        if (before != after) {
            changes.add(new ZoneOffsetTransition(time, offset(before), offset(after)));
        }
        return after;
    }

    private static ZoneOffset offset(int seconds) {
        return ZoneOffset.ofTotalSeconds(seconds);
    }

    /** The rules for the years after the last transition, from a value of POSIX's {@code TZ}. */
    private static List<ZoneOffsetTransitionRule> yearlyRules(CharSequence footer) {
        Matcher parts = Pattern.compile(NAME + TIME + NAME + TIME + "?" + DAY + DAY).matcher(footer);
        if (!parts.matches()) {
            return Collections.emptyList();
        }
        // POSIX counts westwards.
        int first = -seconds(parts.group(1));
        int second = parts.group(2) == null ? first + HOUR_SECONDS : -seconds(parts.group(2));
        ZoneOffsetTransitionRule start = rule(parts, 3, first, second), end = rule(parts, 7, second, first);
        return start.getMonth().compareTo(end.getMonth()) < 0 ? Arrays.asList(start, end) : Arrays.asList(end, start);
    }

    private static ZoneOffsetTransitionRule rule(Matcher parts, int group, int before, int after) {
        Month month = Month.of(Integer.parseInt(parts.group(group)));
        int week = Integer.parseInt(parts.group(group + 1)), weekday = Integer.parseInt(parts.group(group + 2));
        int time = parts.group(group + 3) == null ? 2 * HOUR_SECONDS : seconds(parts.group(group + 3));
        // The time may lie outside its day, and the fifth week is the last.
        int days = Math.floorDiv(time, DAY_SECONDS), earliestDay = week == 5 ? month.maxLength() - 6 : 7 * week - 6;
        return ZoneOffsetTransitionRule.of(month, earliestDay + days, DayOfWeek.SUNDAY.plus(weekday + days),
                LocalTime.ofSecondOfDay(Math.floorMod(time, DAY_SECONDS)), false,
                ZoneOffsetTransitionRule.TimeDefinition.WALL, offset(Math.min(before, after)), offset(before),
                offset(after));
    }

    private static int seconds(String time) {
        int seconds = 0, unit = HOUR_SECONDS;
        for (String part : time.split(":")) {
            seconds += unit * Math.abs(Integer.parseInt(part));
            unit /= 60;
        }
        return time.startsWith("-") ? -seconds : seconds;
    }
}
