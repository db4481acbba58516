package libcore.timezone;

/** Android looks for its data in four places, so that it can be updated apart from the system. Here it has one. */
public final class TimeZoneDataFiles_Delegate {
    private TimeZoneDataFiles_Delegate() {}

    private static String root() {
        String root = System.getenv("ANDROID_ROOT");
        return root == null ? "/system" : root;
    }

    static String[] getTimeZoneFilePaths(String name) {
        return new String[] {root() + "/usr/share/zoneinfo/" + name};
    }

    public static String generateIcuDataPath() {
        return root() + "/usr/icu/";
    }
}
