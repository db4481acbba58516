import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.StringReader;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Properties;
import java.util.prefs.Preferences;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.stream.StreamResult;
import javax.xml.transform.stream.StreamSource;
import javax.xml.xpath.XPathFactory;
import org.xml.sax.InputSource;

/** XSLT, XPath, and the parts of the class library that write XML through them. */
public class XmlTransforms {
    private static final String DOCUMENT = "<list><item n='2'>b</item><item n='1'>a</item></list>";
    private static final String STYLE =
            "<x:stylesheet version='1.0' xmlns:x='http://www.w3.org/1999/XSL/Transform'><x:output method='text'/>"
            + "<x:template match='/'><x:for-each select='//item'><x:sort select='@n' data-type='number'/>"
            + "<x:value-of select='.'/></x:for-each></x:template></x:stylesheet>";

    public static void main(String[] arguments) throws Exception {
        StringWriter sorted = new StringWriter();
        TransformerFactory.newInstance().newTransformer(new StreamSource(new StringReader(STYLE)))
                .transform(new StreamSource(new StringReader(DOCUMENT)), new StreamResult(sorted));
        Check.equal("ab", sorted.toString());

        InputSource source = new InputSource(new StringReader(DOCUMENT));
        Check.equal("3", XPathFactory.newInstance().newXPath().evaluate("sum(//item/@n)", source));

        Properties written = new Properties(), read = new Properties();
        written.setProperty("caf\u00e9", "<&>");
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        written.storeToXML(bytes, "a comment");
        read.loadFromXML(new ByteArrayInputStream(bytes.toByteArray()));
        Check.equal(written, read);

        System.setProperty("java.util.prefs.userRoot", new File("").getAbsolutePath());
        Preferences window = Preferences.userRoot().node("window");
        window.putInt("width", 640);
        window.flush();
        String file = new String(Files.readAllBytes(Paths.get(".java/.userPrefs/window/prefs.xml")), "UTF-8");
        Check.that(file.contains("\"640\""), "the preference is in its file");
        Check.done();
    }
}
