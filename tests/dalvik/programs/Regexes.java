import java.util.Collections;
import java.util.Random;
import java.util.concurrent.FutureTask;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;

/** Regular expressions match as on HotSpot: chosen ones, and random ones with random regions. */
public class Regexes {
    static final int ROUNDS = Integer.getInteger("rounds", 1500);
    static final Random RANDOM = new Random(1);

    static final String[] CHOSEN = {
            "(?<year>\\d{4})-(?<month>\\d\\d)\\k<month>?", "(?i)stra\u00dfe|\u00c9T\u00c9",
            "(?iu)\u00c9T\u00c9|[\u03a3k]+", "\\p{Lu}\\p{Ll}+", "(?i)\\p{Lower}+", "\\p{IsGreek}+",
            "\\p{InBasicLatin}{3}", "\\p{sc=Han}", "\\P{L}+", "\\pN", "\\p{IsAlphabetic}+", "\\p{javaWhitespace}+",
            "\\p{javaJavaIdentifierStart}\\p{javaJavaIdentifierPart}*", "(?U)\\w+", "(?U)\\p{Alpha}\\b", "\\p{Punct}",
            "[\\w&&[^\\d]]+", "[^a-z[0-9]]+", "[]a]", "[a-]", "[\\Q^-]\\E]", "\\Q1+1\\E=\\x32",
            "\\0101|\\u0042|\\x{1F600}|\\cJ", "\\ud83d\\ude00", "[\\ud83d\\ude00-\\ud83d\\ude4f]", "\\R", "\\h\\V",
            "(?x) \\d + # digits\n \\  ", "(?m)^.*$", "(?d).+$", "(?s)B.*", "\\G\\d", "(\\w)\\1", "(?i)(s).*?\\1",
            "(?<=\\d\\d)-", "(?<![a-z])[a-z]", "a{2}{3}", "(a)|b\\2", "", "\\b", "(", ")", "[", "[b-a]", "a**",
            "a{2,1}", "a{", "\\p{Nothing}", "(?<1>a)", "(?<a>)(?<a>)", "\\k<a>", "(?z)", "\\y", "\\", "\\x{110000}",
            "\\u12", "\\08",
    };
    static final String TEXT =
            "2027-0101 Stra\u00dfe STRASSE \u00e9t\u00e9 \u03c3\u03c2\u03a3 \u212a \u6f22 $x_1 1+1=2 A]^B\r\n"
            + "aab\t\ud83d\ude00 end\n";

    static String pick(String... choices) {
        return choices[RANDOM.nextInt(choices.length)];
    }

    /** HotSpot keeps what a group captured on a path that failed, if it is in a loop or a look-around. So none is. */
    static String pattern(int depth, boolean mayCapture) {
        StringBuilder out = new StringBuilder();
        for (int parts = 1 + RANDOM.nextInt(3); parts > 0; parts--) {
            String count =
                    RANDOM.nextBoolean() ? "" : pick("?", "*", "+", "{2}", "{1,2}", "{2,}") + pick("", "", "?", "+");
            switch (RANDOM.nextInt(depth > 0 ? 9 : 5)) {
                case 0:
                    out.append(pick("^", "$", "\\b", "\\B", "\\z", "\\Z", "\\A", "\\G", "|", "|", "\\1"));
                    break;
                case 1:
                    out.append(pick("(?<=a)", "(?<!b)", "(?<=a|bb)", "(?<!\\w{1,2})", "(?<=\\ba)", "ab", "ba"));
                    break;
                case 5:
                    out.append(pick("(?=", "(?!", "(?>")).append(pattern(depth - 1, false)).append(')');
                    break;
                case 6:
                case 7:
                    out.append("(?:").append(pattern(depth - 1, false)).append(')').append(count);
                    break;
                case 8:
                    out.append(mayCapture ? "(" : "(?:").append(pattern(depth - 1, mayCapture)).append(')');
                    break;
                default:
                    out.append(pick("a", "b", ".", "[ab]", "[^a]", "\\s", "\\w", "A")).append(count);
            }
        }
        return out.toString();
    }

    static boolean note(String what, Matcher matcher, boolean found) {
        int[] groups = new int[found ? 2 * matcher.groupCount() + 2 : 0];
        for (int i = 0; i < groups.length; i++) {
            groups[i] = i % 2 == 0 ? matcher.start(i / 2) : matcher.end(i / 2);
        }
        Transcript.note(what, groups, matcher.hitEnd(), found && matcher.requireEnd());
        return found;
    }

    static void random() {
        for (int round = 0; round < ROUNDS; round++) {
            String regex = pick("", "", "(?i)", "(?m)", "(?s)", "(?dm)") + pattern(2, true), text = "";
            for (int length = RANDOM.nextInt(8); length > 0; length--) {
                text += pick("a", "a", "b", "b", " ", "A", "\n", "\r\n");
            }
            int from = RANDOM.nextInt(text.length() / 2 + 1),
                to = text.length() - RANDOM.nextInt(text.length() / 2 + 1);
            Matcher matcher = Pattern.compile(regex).matcher(text);
            matcher.useAnchoringBounds(RANDOM.nextBoolean()).useTransparentBounds(RANDOM.nextBoolean());
            String what = regex + " on " + text + " " + from + ".." + to + " " + matcher.hasAnchoringBounds() + " "
                    + matcher.hasTransparentBounds();
            note("matches " + what, matcher, matcher.region(from, to).matches());
            note("lookingAt " + what, matcher, matcher.region(from, to).lookingAt());
            for (matcher.region(from, to); note("find " + what, matcher, matcher.find()); ) {}
        }
        Transcript.check("the random matches", -3355124269166280097L);
    }

    static void chosen() {
        String text = TEXT.replace("\ud83d\ude00", "");
        for (String regex : CHOSEN) {
            // HotSpot finds an empty match between the halves of a pair, and Android does not.
            Transcript.note(regex, Transcript.attempt(() -> (regex.isEmpty() ? text : TEXT).replaceAll(regex, "<$0>")));
        }
        for (String regex : new String[] {",", "\\.", ",|\\.", "", "\\s*,", "(?=b)"}) {
            for (String input : new String[] {"", ",", "a,b.c ,,", ",a", "b.."}) {
                Transcript.note(regex, input, input.split(regex), input.split(regex, -1), input.split(regex, 2),
                        input.split(regex, 1));
            }
        }
        for (String replacement : new String[] {"$2$1", "$11", "${x}", "\\$1", "$", "\\", "$3", "${y}", "${x", "$a"}) {
            Transcript.note(replacement, Transcript.attempt(() -> "ab a".replaceAll("(?<x>a)(b)?", replacement)));
        }
        Transcript.check("the chosen matches", -8459917819683832805L);
    }

    /** Parsing recurses in native code, which must notice a full stack. Each caller has a little more room. */
    static boolean matchesAtTheEndOfTheStack(String regex) {
        try {
            return matchesAtTheEndOfTheStack(regex);
        } catch (StackOverflowError | PatternSyntaxException e) {
            return "a".matches(regex);
        }
    }

    static String nested(int depth) {
        return String.join("", Collections.nCopies(depth, "(b|")) + "a"
                + String.join("", Collections.nCopies(depth, "c?){1,2}+"));
    }

    public static void main(String[] arguments) throws Exception {
        chosen();
        random();
        Check.equal(4, Check.fails(PatternSyntaxException.class, () -> Pattern.compile("a|b(")).getIndex());
        Check.that(Pattern.compile("a.\\E", Pattern.LITERAL).matcher("a.\\E").matches());
        Check.that("a\\E(".matches(Pattern.quote("a\\E(")));
        Check.fails(IllegalStateException.class, () -> Pattern.compile("a").matcher("a").group());
        Check.equal(2, Pattern.compile(",").splitAsStream("a,b,").count());
        // HotSpot runs out of stack on this one.
        if (System.getProperty("java.vm.name").equals("Dalvik")) {
            Check.that(String.join("", Collections.nCopies(20_000, "ababababab")).matches("(a|b)*"));
            Check.fails(PatternSyntaxException.class, () -> Pattern.compile(nested(100_000)));
            Check.that("a".matches(nested(200)));
            FutureTask<Boolean> task = new FutureTask<>(() -> matchesAtTheEndOfTheStack(nested(80)));
            new Thread(null, task, "small", 256 << 10).start();
            Check.that(task.get());
        }
        Check.done();
    }
}
