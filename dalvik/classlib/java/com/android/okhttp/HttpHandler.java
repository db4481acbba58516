package com.android.okhttp;

import java.io.IOException;
import java.net.Proxy;
import java.net.URL;
import java.net.URLConnection;
import java.net.URLStreamHandler;
import java.net.UnknownServiceException;

/** There is no HTTP client. libcore needs this class even to parse such a URL, as {@code javax.crypto} does. */
public class HttpHandler extends URLStreamHandler {
    @Override
    protected URLConnection openConnection(URL url) throws IOException {
        throw new UnknownServiceException("This runtime has no client for " + url.getProtocol());
    }

    @Override
    protected URLConnection openConnection(URL url, Proxy proxy) throws IOException {
        return openConnection(url);
    }

    @Override
    protected int getDefaultPort() {
        return 80;
    }
}
