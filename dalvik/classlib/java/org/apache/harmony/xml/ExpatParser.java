package org.apache.harmony.xml;

import com.android.org.kxml2.io.KXmlParser;
import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.net.URL;
import org.xml.sax.ContentHandler;
import org.xml.sax.Locator;
import org.xml.sax.SAXException;
import org.xml.sax.SAXParseException;
import org.xml.sax.ext.DefaultHandler2;
import org.xml.sax.ext.LexicalHandler;
import org.xml.sax.helpers.AttributesImpl;
import org.xmlpull.v1.XmlPullParser;
import org.xmlpull.v1.XmlPullParserException;

/** Replaces libcore's class, which gets SAX's events from Expat. These come from libcore's pull parser. */
final class ExpatParser implements Locator {
    static final String CHARACTER_ENCODING = "UTF-16";

    private static final DefaultHandler2 IGNORE = new DefaultHandler2();

    private final KXmlParser pull = new KXmlParser();
    private final ExpatReader reader;
    private final String encoding, publicId, systemId;
    private final boolean namespaces;
    private int open;
    private boolean hasRoot;

    ExpatParser(String encoding, ExpatReader reader, boolean namespaces, String publicId, String systemId) {
        this.encoding = encoding;
        this.reader = reader;
        this.namespaces = namespaces;
        this.publicId = publicId;
        this.systemId = systemId;
    }

    static InputStream openUrl(String url) throws IOException {
        return new URL(url).openStream();
    }

    void parseDocument(InputStream bytes) throws IOException, SAXException {
        parse(bytes, null);
    }

    void parseDocument(Reader chars) throws IOException, SAXException {
        parse(null, chars);
    }

    // A handler may be changed while the document is read.

    private ContentHandler content() {
        return reader.contentHandler == null ? IGNORE : reader.contentHandler;
    }

    private LexicalHandler lexical() {
        return reader.lexicalHandler == null ? IGNORE : reader.lexicalHandler;
    }

    private void parse(InputStream bytes, Reader chars) throws IOException, SAXException {
        try {
            pull.setFeature(XmlPullParser.FEATURE_PROCESS_NAMESPACES, namespaces);
            pull.setFeature(XmlPullParser.FEATURE_PROCESS_DOCDECL, true);
            if (chars == null) {
                pull.setInput(bytes, encoding);
            } else {
                pull.setInput(chars);
            }
            content().setDocumentLocator(this);
            content().startDocument();
            for (int token; (token = pull.nextToken()) != XmlPullParser.END_DOCUMENT; ) {
                report(token, token >= XmlPullParser.TEXT ? pull.getText() : "");
            }
        } catch (XmlPullParserException e) {
            throw error(e.getMessage());
        }
        if (!hasRoot || open > 0) {
            throw error("no element found");
        }
        content().endDocument();
    }

    private SAXParseException error(String fault) {
        return new SAXParseException(
                "At line " + getLineNumber() + ", column " + getColumnNumber() + ": " + fault, this);
    }

    private void report(int token, String text) throws SAXException {
        if (text == null) {
            throw error("undefined entity");
        }
        switch (token) {
            case XmlPullParser.START_TAG:
                startElement();
                break;
            case XmlPullParser.END_TAG:
                endElement();
                break;
            case XmlPullParser.CDSECT:
                lexical().startCDATA();
                characters(text);
                lexical().endCDATA();
                break;
            case XmlPullParser.COMMENT:
                lexical().comment(text.toCharArray(), 0, text.length());
                break;
            case XmlPullParser.PROCESSING_INSTRUCTION:
                String[] parts = text.split("\\s+", 2);
                content().processingInstruction(parts[0], parts.length > 1 ? parts[1] : "");
                break;
            case XmlPullParser.DOCDECL:
                lexical().startDTD(pull.getRootElementName(), pull.getPublicId(), pull.getSystemId());
                lexical().endDTD();
                break;
            default:
                characters(text);
        }
    }

    private void characters(String text) throws SAXException {
        if (open > 0 && !text.isEmpty()) {
            content().characters(text.toCharArray(), 0, text.length());
        }
    }

    // SAX's names are interned, and programs compare them so.

    private static String qualified(String prefix, String name) {
        return (prefix == null ? name : prefix + ":" + name).intern();
    }

    private String ifNamespaces(String name) {
        return namespaces && name != null ? name.intern() : "";
    }

    private void startElement() throws SAXException {
        if (hasRoot && open == 0) {
            throw error("junk after document element");
        }
        for (int i = pull.getNamespaceCount(open); i < pull.getNamespaceCount(open + 1); i++) {
            content().startPrefixMapping(
                    ifNamespaces(pull.getNamespacePrefix(i)), ifNamespaces(pull.getNamespaceUri(i)));
        }
        hasRoot = true;
        open++;
        AttributesImpl attributes = new AttributesImpl();
        for (int i = 0; i < pull.getAttributeCount(); i++) {
            // Android gives an attribute its local name even without namespaces.
            String name = pull.getAttributeName(i).intern(), qualified = qualified(pull.getAttributePrefix(i), name);
            if (attributes.getIndex(qualified) >= 0) {
                throw error("duplicate attribute");
            }
            attributes.addAttribute(
                    ifNamespaces(pull.getAttributeNamespace(i)), name, qualified, "CDATA", pull.getAttributeValue(i));
        }
        String name = pull.getName();
        content().startElement(
                ifNamespaces(pull.getNamespace()), ifNamespaces(name), qualified(pull.getPrefix(), name), attributes);
    }

    private void endElement() throws SAXException {
        String name = pull.getName();
        content().endElement(ifNamespaces(pull.getNamespace()), ifNamespaces(name), qualified(pull.getPrefix(), name));
        open--;
        for (int i = pull.getNamespaceCount(open); i < pull.getNamespaceCount(open + 1); i++) {
            content().endPrefixMapping(ifNamespaces(pull.getNamespacePrefix(i)));
        }
    }

    @Override
    public String getPublicId() {
        return publicId;
    }

    @Override
    public String getSystemId() {
        return systemId;
    }

    @Override
    public int getLineNumber() {
        return pull.getLineNumber();
    }

    @Override
    public int getColumnNumber() {
        return pull.getColumnNumber();
    }
}
