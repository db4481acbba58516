// dalvikvm: -Xmx32m
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicReferenceArray;

/** Garbage of every form is freed, many times the heap's size of it, and what is alive stays whole. */
public class Garbage {
    private static final class Node {
        final int number;
        Node next;

        Node(int number, Node next) {
            this.number = number;
            this.next = next;
        }
    }

    private static Object sink;

    public static void main(String[] arguments) throws Exception {
        heavyLists();
        cyclesThatGrowOld();
        fullHeap();
        handlerDropsWhatFilledTheHeap();
        threadsThatTradeObjects();
        longListsAndRings();
        Check.done();
    }

    /** The heap holds three of them, since a number on a stack may happen to be the address of one of so many nodes. */
    private static void longListsAndRings() {
        for (int round = 0; round < 8; round++) {
            Check.equal(499_999, build(500_000, round % 2 == 1).number);
        }
    }

    /** Only one of them fits at a time, so no frame that has returned may leave a reference behind. */
    private static void heavyLists() {
        for (int round = 0; round < 4; round++) {
            Check.equal(2, buildHeavy(2000).length);
        }
    }

    private static Object[] buildHeavy(int length) {
        Object[] head = null;
        for (int number = 0; number < length; number++) {
            head = new Object[] {head, new byte[10_000]};
        }
        return head;
    }

    private static Node build(int length, boolean isRing) {
        Node tail = new Node(0, null);
        Node head = tail;
        for (int number = 1; number < length; number++) {
            head = new Node(number, head);
        }
        tail.next = isRing ? head : null;
        return head;
    }

    private static void cyclesThatGrowOld() {
        Object[][] recent = new Object[2000][];
        for (int round = 0; round < 50_000; round++) {
            Object[] old = recent[round % recent.length];
            Check.that(old == null || (old[0] == old && ((int[]) old[1])[999] == round - recent.length));
            Object[] cycle = {null, new int[1000]};
            cycle[0] = cycle;
            ((int[]) cycle[1])[999] = round;
            recent[round % recent.length] = cycle;
        }
    }

    private static void fullHeap() {
        for (int round = 0; round < 3; round++) {
            Check.that(fill() > 24 << 10, "most of the heap is used before the error");
        }
        Check.fails(OutOfMemoryError.class, () -> sink = new long[Integer.MAX_VALUE]);
    }

    /** Compiled code leaves for the interpreter here, with the array in a register. */
    private static void handlerDropsWhatFilledTheHeap() {
        Object[] all = new Object[10_000];
        try {
            for (int index = 0; index < all.length; index++) {
                all[index] = new byte[10_000];
            }
        } catch (OutOfMemoryError expected) {
            all = null;
            sink = new byte[4 << 20];
        }
        Check.that(sink != null, "the handler has run");
        sink = null;
    }

    /** Returns the KiB that fitted. */
    private static int fill() {
        List<byte[]> all = new ArrayList<>();
        try {
            while (true) {
                all.add(new byte[1000]);
            }
        } catch (OutOfMemoryError expected) {
            return all.size();
        }
    }

    private static void threadsThatTradeObjects() throws Exception {
        AtomicReferenceArray<Node> shared = new AtomicReferenceArray<>(64);
        boolean[] isWhole = new boolean[4];
        Thread[] threads = new Thread[isWhole.length];
        for (int index = 0; index < threads.length; index++) {
            int which = index;
            threads[index] = new Thread(() -> isWhole[which] = trade(shared));
            threads[index].start();
        }
        for (int index = 0; index < threads.length; index++) {
            threads[index].join();
            Check.that(isWhole[index], "each ring that a thread took was whole");
        }
    }

    private static boolean trade(AtomicReferenceArray<Node> shared) {
        for (int round = 0; round < 20_000; round++) {
            Node taken = shared.getAndSet(round * 7 % shared.length(), build(1 + round % 20, true));
            Node node = taken;
            for (int number = taken == null ? -1 : taken.number; number >= 0; number--, node = node.next) {
                if (node.number != number) {
                    return false;
                }
            }
            if (node != taken) {
                return false;
            }
        }
        return true;
    }
}
