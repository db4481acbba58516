package com.ibm.icu.impl;

import libcore.timezone.TimeZoneDataFiles_Delegate;

/** Replaces ICU's class, which reads its settings from a resource. Only the place of the data is not the default. */
public final class ICUConfig {
    private ICUConfig() {}

    public static String get(String name) {
        return get(name, null);
    }

    public static String get(String name, String fallback) {
        boolean isDataPath = name.equals("com.ibm.icu.impl.ICUBinary.dataPath");
        return System.getProperty(name, isDataPath ? TimeZoneDataFiles_Delegate.generateIcuDataPath() : fallback);
    }
}
