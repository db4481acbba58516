import javax.lang.model.SourceVersion;

/** The one class of javax.lang.model that the runtime has. */
public class SourceVersions {
    public static void main(String[] arguments) {
        Check.equal(8, SourceVersion.latestSupported().ordinal());
        Check.that(SourceVersion.isKeyword("null") && !SourceVersion.isKeyword("var"), "keywords");
        Check.that(SourceVersion.isIdentifier("int") && !SourceVersion.isIdentifier("1a"), "identifiers");
        Check.that(SourceVersion.isName("a.b$1"), "a name");
        Check.that(!SourceVersion.isName("a.") && !SourceVersion.isName("a.int"), "no names");
        Check.done();
    }
}
