import java.util.HashMap;
import java.util.Map;

/** Fills, reads and empties hash maps, with boxed numbers and with strings as their keys. */
final class Maps extends Benchmark {
    private final String[] words = new String[200];
    private int keys = 200;

    Maps() {
        super(2_647_862_133L);
        for (int i = 0; i < words.length; i++) {
            words[i] = "word" + i * i % 61;
        }
    }

    @Override
    long round() {
        Map<Integer, Integer> squares = new HashMap<>();
        for (int i = 0; i < keys; i++) {
            squares.put(i * 31, i * i);
        }
        long result = 0;
        for (int i = 0; i < 2 * keys; i++) {
            Integer square = squares.get(i * 31);
            if (square != null) {
                result += square;
            }
        }
        for (int i = 0; i < keys; i += 3) {
            squares.remove(i * 31);
        }
        Map<String, Integer> counts = new HashMap<>();
        for (String word : words) {
            Integer count = counts.get(word);
            counts.put(word, count == null ? 1 : count + 1);
        }
        for (Map.Entry<String, Integer> entry : counts.entrySet()) {
            result += entry.getKey().length() * entry.getValue();
        }
        return result * 1000 + squares.size();
    }
}
