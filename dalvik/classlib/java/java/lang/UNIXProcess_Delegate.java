package java.lang;

import static android.system.OsConstants.*;
import static libcore.io.KernelConstants.*;
import static libcore.io.Syscall.*;

import java.io.IOException;
import java.util.Arrays;
import libcore.io.Descriptors;

/** Starts children and waits for them. */
final class UNIXProcess_Delegate {
    private static final String DEFAULT_PATH = "/system/bin:/bin:/usr/bin";
    /** A child has its three standard descriptors, and one to say why it could not run its program. */
    private static final int REPORT = 3;

    private UNIXProcess_Delegate() {}

    /** There are no JNI ids to look up. */
    static void initIDs() {}

    /** Each block is C strings that follow each other. See {@code dalvik/posix/src/spawn.rs}. */
    private static native int spawn(byte[] programs, byte[] arguments, byte[] variables, byte[] directory, int[] fds);

    /** Each of {@code fds} is a descriptor for the child, or -1 for a pipe. It becomes our end of that pipe, or -1. */
    static int forkAndExec(UNIXProcess process, byte[] program, byte[] arguments, int argumentCount, byte[] variables,
            int variableCount, byte[] directory, int[] fds, boolean mergesErrors) throws IOException {
        byte[] command = Arrays.copyOf(program, program.length + arguments.length);
        System.arraycopy(arguments, 0, command, program.length, arguments.length);
        int[] given = {fds[0], fds[1], fds[2], -1}, ours = {-1, -1, -1, -1}, theirs = ours.clone();
        try {
            for (int i = 0; i < given.length; i++) {
                if (given[i] == -1) {
                    int[] ends = new int[2];
                    checkStart(call(SYS_pipe2, address(ends), O_CLOEXEC));
                    ours[i] = ends[i == STDIN_FILENO ? 1 : 0];
                    given[i] = theirs[i] = ends[i == STDIN_FILENO ? 0 : 1];
                }
            }
            given[STDERR_FILENO] = given[mergesErrors ? STDOUT_FILENO : STDERR_FILENO];
            int pid = checkStart(spawn(candidates(program), command, variables, directory, given));
            close(theirs);
            int[] error = {0};
            if (call(SYS_read, ours[REPORT], address(error), Integer.BYTES) > 0) {
                waitForProcessExit(process, pid);
                checkStart(-error[0]);
            }
            System.arraycopy(ours, 0, fds, 0, REPORT);
            Arrays.fill(ours, 0, REPORT, -1);
            return pid;
        } finally {
            close(theirs);
            close(ours);
        }
    }

    /** The files that a name may stand for. The path is ours, whatever the child's environment says. */
    private static byte[] candidates(byte[] program) {
        String name = string(address(program)), path = System.getenv("PATH");
        if (name.isEmpty() || name.contains("/")) {
            return program;
        }
        StringBuilder files = new StringBuilder();
        for (String directory : (path == null ? DEFAULT_PATH : path).split(":", -1)) {
            files.append(directory.isEmpty() ? "." : directory).append('/').append(name).append('\0');
        }
        return files.toString().getBytes();
    }

    private static int checkStart(long result) throws IOException {
        if (result < 0) {
            throw new IOException("error=" + -result + ", " + describe(result));
        }
        return (int) result;
    }

    private static void close(int[] fds) {
        for (int i = 0; i < fds.length; fds[i++] = -1) {
            if (fds[i] != -1) {
                Descriptors.close(fds[i]);
            }
        }
    }

    /** A signal's end is counted as a shell counts it. A child that something else has reaped gives 0. */
    static int waitForProcessExit(UNIXProcess process, int pid) {
        int[] status = {0};
        call(SYS_wait4, pid, address(status));
        return WIFSIGNALED(status[0]) ? 128 + WTERMSIG(status[0]) : WEXITSTATUS(status[0]);
    }

    static void destroyProcess(int pid) {
        call(SYS_kill, pid, SIGTERM);
    }
}
