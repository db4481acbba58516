package com.android.okhttp;

/** Lets libcore parse a URL of HTTPS. It cannot be opened. */
public final class HttpsHandler extends HttpHandler {
    @Override
    protected int getDefaultPort() {
        return 443;
    }
}
