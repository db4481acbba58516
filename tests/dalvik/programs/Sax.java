import java.io.ByteArrayInputStream;
import javax.xml.parsers.SAXParser;
import javax.xml.parsers.SAXParserFactory;
import org.xml.sax.Attributes;
import org.xml.sax.SAXParseException;
import org.xml.sax.ext.DefaultHandler2;

/** SAX reports a document's parts in order, and refuses one that is not well formed. */
public class Sax extends DefaultHandler2 {
    final StringBuilder events = new StringBuilder();

    @Override
    public void startPrefixMapping(String prefix, String uri) {
        events.append("+" + prefix + "=" + uri);
    }

    @Override
    public void endPrefixMapping(String prefix) {
        events.append("-" + prefix);
    }

    @Override
    public void startElement(String uri, String name, String qualified, Attributes attributes) {
        events.append("(" + uri + "|" + name + "|" + qualified + " " + attributes.getValue("k") + " ");
    }

    @Override
    public void endElement(String uri, String name, String qualified) {
        events.append(")");
    }

    @Override
    public void characters(char[] text, int start, int length) {
        events.append(text, start, length);
    }

    @Override
    public void comment(char[] text, int start, int length) {
        events.append('#').append(text, start, length);
    }

    @Override
    public void processingInstruction(String target, String data) {
        events.append("?" + target + ":" + data);
    }

    static String parse(String document, boolean namespaces) throws Exception {
        SAXParserFactory factory = SAXParserFactory.newInstance();
        factory.setNamespaceAware(namespaces);
        SAXParser parser = factory.newSAXParser();
        Sax handler = new Sax();
        parser.setProperty("http://xml.org/sax/properties/lexical-handler", handler);
        parser.parse(new ByteArrayInputStream(document.getBytes("ISO-8859-1")), handler);
        return handler.events.toString();
    }

    public static void main(String[] arguments) throws Exception {
        String document = "<?xml version='1.0' encoding='ISO-8859-1'?>\n<!DOCTYPE a [<!ENTITY e 'x<b/>'>]>\n"
                + "<p:a xmlns:p='u' k='1&amp;2'>\u00e9&#x41;&lt;&e;<![CDATA[<&]]><!--c--><?t d?></p:a>\n";
        Check.equal("+p=u(u|a|p:a 1&2 \u00e9A<x(|b|b null )<&#c?t:d)-p", parse(document, true));
        Check.equal("(||p:a 1&2 \u00e9A<x(||b null )<&#c?t:d)", parse(document, false));
        for (String bad :
                new String[] {"", "<a>", "<a></b>", "<a/><a/>", "<a k='1' k='2'/>", "<a>&e;</a>", "<p:a/>", "x<a/>"}) {
            Check.fails(SAXParseException.class, () -> parse(bad, true));
        }
        Check.done();
    }
}
