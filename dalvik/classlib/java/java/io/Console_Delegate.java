package java.io;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import libcore.io.Descriptors;
import libcore.io.Memory;

final class Console_Delegate {
    /** Where {@code c_lflag} is in a {@code struct termios}. */
    private static final int LOCAL_FLAGS = 12;

    private Console_Delegate() {}

    /** Null stands for the default charset. */
    static String encoding() {
        return null;
    }

    static boolean istty() {
        return Descriptors.terminalSettings(STDIN_FILENO) > 0 && Descriptors.terminalSettings(STDOUT_FILENO) > 0;
    }

    /** Gives whether it was on. */
    static boolean echo(boolean isOn) throws IOException {
        long settings = checkIo(Descriptors.terminalSettings(STDIN_FILENO));
        int flags = intAt(settings + LOCAL_FLAGS);
        Memory.pokeInt(settings + LOCAL_FLAGS, isOn ? flags | ECHO : flags & ~ECHO, false);
        checkIo(call(SYS_ioctl, STDIN_FILENO, TCSETS, settings));
        return (flags & ECHO) != 0;
    }
}
