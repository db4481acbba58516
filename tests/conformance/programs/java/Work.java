import java.lang.management.ManagementFactory;
import java.nio.channels.FileChannel;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.*;

/** Is compiled in the guest, then works the virtual machine's threads, collector, compiler and fault handling. */
public class Work {
    record Node(Node left, Node right) {
        static Node tree(int depth) { return depth == 0 ? null : new Node(tree(depth - 1), tree(depth - 1)); }
        static int size(Node node) { return node == null ? 0 : 1 + size(node.left) + size(node.right); }
    }

    static long churn(long seed) {
        for (int round = 0; round < 30; round++) {
            seed += Node.size(Node.tree(14));
            for (int i = 0; i < 200_000; i++) seed = seed * 6364136223846793005L + (seed >>> 33);
        }
        return seed;
    }

    static int length(String text) { return text.length(); }
    static int descend(int depth) { return descend(depth + 1) + 1; }

    public static void main(String[] arguments) throws Exception {
        var collectors = ManagementFactory.getGarbageCollectorMXBeans();
        long collections = collectors.get(0).getCollectionCount();
        var compiler = ManagementFactory.getCompilationMXBean();
        long compiling = compiler.getTotalCompilationTime();

        var pool = Executors.newFixedThreadPool(4);
        var results = new ArrayList<Future<Long>>();
        for (long seed : new long[] {1, 2, 3, 4, 5, 6, 7, 8}) results.add(pool.submit(() -> churn(seed)));
        for (var result : results) System.out.println(Long.toHexString(result.get()));
        pool.shutdown();

        int faults = 0;
        for (int i = 1; i <= 1_000_000; i++) {
            try { length(i % 250_000 == 0 ? null : "text"); } catch (NullPointerException error) { faults++; }
        }
        try { descend(0); } catch (StackOverflowError error) { faults++; }
        System.out.println("faults " + faults);
        System.out.println("collected " + (collectors.get(0).getCollectionCount() > collections));
        System.out.println("compiled " + (compiler.getTotalCompilationTime() > compiling));

        Path path = Files.writeString(Path.of("file"), "mapped\n");
        try (var channel = FileChannel.open(path, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            channel.map(FileChannel.MapMode.READ_WRITE, 0, 1).put((byte) 'M');
        }
        System.out.println(new ProcessBuilder("cat", "file").inheritIO().start().waitFor());
    }
}
