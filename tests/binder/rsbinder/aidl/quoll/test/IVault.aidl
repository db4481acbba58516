package quoll.test;

import quoll.test.IListener;

interface IVault {
    /** Asks the listener about each number up to the count, and adds the answers. */
    int survey(IListener listener, int count);
    /** Writes the text to the file, and tells the listener later. */
    oneway void store(in ParcelFileDescriptor file, String text, IListener listener);
    int callerPid();
    void crash();
}
