/** Makes a sequence like Fibonacci's, sorts it by exchanges, and sums it. */
final class Loop extends Benchmark {
    private final int[] sequence = new int[96];
    private int modulus = 10_007;

    Loop() {
        super(11_320_780);
    }

    @Override
    long round() {
        sequence[0] = 1;
        sequence[1] = 1;
        for (int i = 2; i < sequence.length; i++) {
            sequence[i] = (sequence[i - 1] + sequence[i - 2]) % modulus;
        }
        for (int end = sequence.length; end > 1; end--) {
            for (int i = 1; i < end; i++) {
                if (sequence[i - 1] < sequence[i]) {
                    int larger = sequence[i];
                    sequence[i] = sequence[i - 1];
                    sequence[i - 1] = larger;
                }
            }
        }
        long sum = 0;
        for (int i = 0; i < sequence.length; i++) {
            sum += (long) sequence[i] * (i + 1);
        }
        return sum;
    }
}
