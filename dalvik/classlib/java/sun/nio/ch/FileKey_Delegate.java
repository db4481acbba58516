package sun.nio.ch;

import static libcore.io.Syscall.*;

import android.system.StructStat;
import java.io.FileDescriptor;
import java.io.IOException;
import libcore.io.Fields;
import libcore.io.Stat;

final class FileKey_Delegate {
    private FileKey_Delegate() {}

    static void init(FileKey key, FileDescriptor fd) throws IOException {
        Stat stat = new Stat(fd.getInt$());
        checkIo(stat.result);
        StructStat file = stat.toStruct();
        Fields.setNumber(key, "st_dev", file.st_dev);
        Fields.setNumber(key, "st_ino", file.st_ino);
    }
}
