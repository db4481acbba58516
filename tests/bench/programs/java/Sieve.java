/** Finds the primes below 4,096 with the sieve of Eratosthenes. There are 564, and the last is 4,093. */
final class Sieve extends Benchmark {
    private final boolean[] isComposite = new boolean[4096];
    private final int[] primes = new int[1024];

    Sieve() {
        super(564 * 10_000 + 4093);
    }

    @Override
    long round() {
        for (int i = 0; i < isComposite.length; i++) {
            isComposite[i] = false;
        }
        int count = 0;
        for (int number = 2; number < isComposite.length; number++) {
            if (!isComposite[number]) {
                primes[count++] = number;
                for (int multiple = 2 * number; multiple < isComposite.length; multiple += number) {
                    isComposite[multiple] = true;
                }
            }
        }
        return count * 10_000 + primes[count - 1];
    }
}
