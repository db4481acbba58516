package java.lang;

import static libcore.io.Syscall.*;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import libcore.io.CLibrary;

final class ProcessEnvironment_Delegate {
    private ProcessEnvironment_Delegate() {}

    /** Each name, and then its value. */
    static byte[][] environ() {
        List<byte[]> parts = new ArrayList<>();
        for (long variable : CLibrary.variables()) {
            byte[] text = bytes(variable);
            for (int i = 0; i < text.length; i++) {
                if (text[i] == '=') {
                    parts.add(Arrays.copyOf(text, i));
                    parts.add(Arrays.copyOfRange(text, i + 1, text.length));
                    break;
                }
            }
        }
        return parts.toArray(new byte[0][]);
    }
}
