/** Calls methods recursively. The sums are 5,050 each, and the 15th number of Fibonacci's is 610. */
final class Methods extends Benchmark {
    private int depth = 100;
    private int index = 15;

    Methods() {
        super(4 * (5050 + 5050) + 610);
    }

    int sum(int count) {
        return count == 0 ? 0 : count + sum(count - 1);
    }

    int sumFromEven(int count, int total) {
        return count == 0 ? total : sumFromOdd(count - 1, total + count);
    }

    int sumFromOdd(int count, int total) {
        return sumFromEven(count - 1, total + count);
    }

    static int fibonacci(int index) {
        return index < 2 ? index : fibonacci(index - 1) + fibonacci(index - 2);
    }

    @Override
    long round() {
        long result = fibonacci(index);
        for (int i = 0; i < 4; i++) {
            result += sum(depth) + sumFromEven(depth, 0);
        }
        return result;
    }
}
