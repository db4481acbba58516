import java.io.*;
import java.nio.file.*;
import java.util.*;

/** {@code ProcessBuilder}. */
public class IoProcesses {
    static ProcessBuilder shell(String script) {
        return new ProcessBuilder("sh", "-c", script);
    }

    static String read(InputStream in) throws IOException {
        StringBuilder text = new StringBuilder();
        for (int letter; (letter = in.read()) != -1; ) {
            text.append((char) letter);
        }
        return text.toString();
    }

    static String output(ProcessBuilder builder) throws Exception {
        Process process = builder.start();
        String text = read(process.getInputStream());
        Check.equal(0, process.waitFor());
        return text;
    }

    public static void main(String[] args) throws Exception {
        streams();
        surroundings();
        failures();
        signals();
        Check.done();
    }

    static void streams() throws Exception {
        Process process = shell("read line; echo \"[$line]\"; echo error >&2; exit 3").start();
        process.getOutputStream().write("input\n".getBytes());
        process.getOutputStream().close();
        Check.equal("[input]\n", read(process.getInputStream()));
        Check.equal("error\n", read(process.getErrorStream()));
        Check.equal(3, process.waitFor());
        Check.equal("a\nb\n", output(shell("echo a; echo b >&2").redirectErrorStream(true)));
        File file = new File("log");
        output(shell("echo one").redirectOutput(file));
        output(shell("echo two >&2").redirectError(ProcessBuilder.Redirect.appendTo(file)));
        Check.equal("one\ntwo\n", output(new ProcessBuilder("cat").redirectInput(file)));
        Check.equal(0, shell("true").inheritIO().start().waitFor());
    }

    static void surroundings() throws Exception {
        File directory = new File("inner").getCanonicalFile();
        Check.that(directory.mkdir());
        Check.equal(directory + "\n", output(shell("pwd -P").directory(directory)));
        ProcessBuilder builder = new ProcessBuilder("env");
        Check.equal(System.getenv("PATH"), builder.environment().get("PATH"));
        builder.environment().clear();
        Check.equal("", output(builder));
        builder.environment().put("NAME", "a=b");
        Check.equal("NAME=a=b\n", output(builder));

        Path script = Files.write(Paths.get("script"), Arrays.asList("echo \"$# [$1] [$2]\""));
        Check.that(script.toFile().setExecutable(true));
        Check.equal("2 [] [a b]\n", output(new ProcessBuilder("./script", "", "a b")));
        try (FileInputStream open = new FileInputStream("script")) {
            String test = "test -e /proc/self/fd/" + open.getFD().getInt$() + " || echo closed";
            Check.equal("closed\n", output(shell(test)));
        }
    }

    static void failures() throws Exception {
        int descriptors = new File("/proc/self/fd").list().length;
        Check.that(new File("data").createNewFile());
        Check.equal("error=2, No such file or directory", failure(new ProcessBuilder("no-such-program")));
        Check.equal("error=13, Permission denied", failure(new ProcessBuilder("./data")));
        Check.equal("error=20, Not a directory", failure(shell("true").directory(new File("data"))));
        // The pipes of earlier children may close meanwhile.
        Check.that(new File("/proc/self/fd").list().length <= descriptors, "no descriptor is left open");
    }

    static String failure(ProcessBuilder builder) {
        return Check.fails(IOException.class, builder::start).getCause().getMessage();
    }

    static void signals() throws Exception {
        Check.equal(128 + 13, shell("kill -PIPE $$; exit 1").start().waitFor());
        Process sleeper = new ProcessBuilder("sleep", "1000").start();
        Check.that(sleeper.isAlive());
        sleeper.destroy();
        Check.equal(128 + 15, sleeper.waitFor());
    }
}
