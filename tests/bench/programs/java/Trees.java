/** Builds and walks binary trees. Most are dropped at once, and one of each round replaces an old one in a forest. */
final class Trees extends Benchmark {
    private static final class Node {
        final Node left;
        final Node right;

        Node(Node left, Node right) {
            this.left = left;
            this.right = right;
        }

        static Node ofDepth(int depth) {
            return depth == 0 ? new Node(null, null) : new Node(ofDepth(depth - 1), ofDepth(depth - 1));
        }

        int size() {
            return left == null ? 1 : 1 + left.size() + right.size();
        }
    }

    private final Node[] forest = new Node[128];
    private int oldest;
    private int depth = 7;

    Trees() {
        super(255 + 511 + 4 * 127 + 16 * 31);
        for (int i = 0; i < forest.length; i++) {
            forest[i] = Node.ofDepth(depth);
        }
    }

    @Override
    long round() {
        long nodes = forest[oldest].size();
        forest[oldest] = Node.ofDepth(depth);
        oldest = (oldest + 1) % forest.length;
        for (int size = depth + 1, count = 1; size >= 4; size -= 2, count *= 4) {
            for (int i = 0; i < count; i++) {
                nodes += Node.ofDepth(size).size();
            }
        }
        return nodes;
    }
}
