import java.net.IDN;
import java.text.Bidi;
import java.text.Normalizer;
import java.util.Locale;

/** The properties and cases of characters, in blocks that have not changed since HotSpot's version of Unicode. */
public class Characters {
    /** The start and the end of each. U+019B has gained a capital since. */
    static final int[] BLOCKS = {
        0, 0x19b, 0x19c, 0x250, 0x370, 0x500, 0x660, 0x670, 0x2000, 0x2060, 0x2150, 0x2180, 0xff00, 0xff60,
        0x10400, 0x10450,
    };

    public static void main(String[] arguments) {
        for (int block = 0; block < BLOCKS.length; block += 2) {
            for (int c = BLOCKS[block]; c < BLOCKS[block + 1]; c++) {
                String text = new String(Character.toChars(c));
                Transcript.note(c, Character.getType(c), Character.isLetter(c), Character.isDigit(c),
                        Character.isLowerCase(c), Character.isUpperCase(c), Character.isTitleCase(c),
                        Character.isWhitespace(c), Character.isSpaceChar(c), Character.isJavaIdentifierStart(c),
                        Character.isJavaIdentifierPart(c), Character.isIdentifierIgnorable(c), Character.isMirrored(c),
                        Character.getDirectionality(c), Character.digit(c, 36), Character.getNumericValue(c),
                        Character.toLowerCase(c), Character.toUpperCase(c), Character.toTitleCase(c),
                        text.toUpperCase(Locale.ROOT), text.toLowerCase(Locale.ROOT));
            }
        }
        Transcript.check("the properties", -8895510951755869177L);

        Check.equal("\u03bf\u03b4\u03bf\u03c2 \ud800a", "\u039f\u0394\u039f\u03a3 \ud800A".toLowerCase(Locale.US));
        Check.equal("\u0130\u0131", "i".toUpperCase(new Locale("tr")) + "I".toLowerCase(new Locale("tr")));
        Check.that("plain".toLowerCase(Locale.US) == "plain", "a string that does not change is not copied");
        Check.equal("GREEK SMALL LETTER ALPHA", Character.getName(0x3b1));
        Check.equal("<control-0000>", Character.getName(0));
        Check.that(Character.isIdeographic(0x4e2d) && !Character.isDefined(-1) && !Character.isLetter(0x110000));
        Check.equal("e\u0301", Normalizer.normalize("\u00e9", Normalizer.Form.NFD));
        Check.equal("\u00e9fi", Normalizer.normalize("e\u0301\ufb01", Normalizer.Form.NFKC));
        Check.equal("xn--bcher-kva.example", IDN.toASCII("B\u00fccher.example"));
        Check.equal(3, new Bidi("a \u05d0\u05d1 b", Bidi.DIRECTION_LEFT_TO_RIGHT).getRunCount());
        Check.done();
    }
}
