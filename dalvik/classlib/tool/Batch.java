import com.android.dx.command.dexer.DxContext;
import com.android.dx.command.dexer.Main;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import javax.tools.ToolProvider;

/**
 * Runs javac, dx and smali many times in one JVM, since a JVM's start takes longer than a small program's build.
 *
 * <p>Its argument is a file of steps, one to a line, with tabs between the words. The step {@code job FILE} starts a
 * job. If one of a job's steps fails, the rest are skipped and what the tools printed is written to that file.
 */
public final class Batch {
    /** The first level of Android's API that has default methods, lambdas and method handles. */
    private static final int API_LEVEL = 26;
    /** The first that has instructions for constant method handles and method types, which only smali can write. */
    private static final int SMALI_API_LEVEL = 28;

    private Batch() {}

    public static void main(String[] arguments) throws IOException {
        ByteArrayOutputStream log = new ByteArrayOutputStream();
        System.setOut(new PrintStream(log, true));
        System.setErr(System.out);
        Path errors = null;
        for (String line : Files.readAllLines(Path.of(arguments[0]))) {
            String[] words = line.split("\t");
            if (words[0].equals("job")) {
                errors = Path.of(words[1]);
                log.reset();
            } else if (errors != null && !succeeds(words[0], Arrays.copyOfRange(words, 1, words.length))) {
                Files.write(errors, log.toByteArray());
                errors = null;
            }
        }
    }

    private static boolean succeeds(String tool, String[] words) {
        try {
            return switch (tool) {
                case "javac" -> ToolProvider.getSystemJavaCompiler().run(null, System.out, System.out, words) == 0;
                case "dx" -> dx(words[0], words[1]);
                case "smali" -> smali(words[0], List.of(words).subList(1, words.length));
                case "zip" -> zip(words[0], List.of(words).subList(1, words.length));
                default -> throw new IllegalArgumentException(tool);
            };
        } catch (Exception exception) {
            exception.printStackTrace();
            return false;
        }
    }

    private static boolean dx(String output, String input) throws IOException {
        DxContext context = new DxContext();
        Main.Arguments arguments = new Main.Arguments(context);
        arguments.outName = output;
        arguments.fileNames = new String[] {input};
        arguments.minSdkVersion = API_LEVEL;
        arguments.coreLibrary = true;
        arguments.makeOptionsObjects();
        try {
            return new Main(context).runDx(arguments) == 0;
        } finally {
            // They hold types by name, and the next program may mean another class by the same name.
            Main.clearInternTables();
        }
    }

    /** It goes through reflection, so that only those who assemble need to have smali. */
    private static boolean smali(String output, List<String> sources) throws ReflectiveOperationException {
        Class<?> type = Class.forName("org.jf.smali.SmaliOptions");
        Object options = type.getConstructor().newInstance();
        type.getField("apiLevel").set(options, SMALI_API_LEVEL);
        type.getField("jobs").set(options, 1);
        type.getField("outputDexFile").set(options, output);
        return (Boolean) Class.forName("org.jf.smali.Smali").getMethod("assemble", type, List.class)
                .invoke(null, options, sources);
    }

    private static boolean zip(String output, List<String> files) throws IOException {
        try (ZipOutputStream zip = new ZipOutputStream(Files.newOutputStream(Path.of(output)))) {
            for (String file : files) {
                ZipEntry entry = new ZipEntry(Path.of(file).getFileName().toString());
                entry.setTime(0);
                zip.putNextEntry(entry);
                Files.copy(Path.of(file), zip);
            }
        }
        return true;
    }
}
