/** Builds a text from words and numbers, searches it, and takes it apart. */
final class Strings extends Benchmark {
    private final String[] words = {"spotted", "quoll", "hunts", "at", "night", "in", "Tasmanian", "forests"};
    private int lines = 24;

    Strings() {
        super(48_223_249);
    }

    @Override
    long round() {
        StringBuffer buffer = new StringBuffer();
        for (int line = 0; line < lines; line++) {
            for (int i = 0; i < 4; i++) {
                buffer.append(words[(line * 3 + i) % words.length]).append(' ');
            }
            buffer.append(line * 37).append('\n');
        }
        String text = buffer.toString();
        long result = text.length();
        for (int at = text.indexOf(words[1]); at >= 0; at = text.indexOf(words[1], at + 1)) {
            result += at;
        }
        for (int start = 0, end; (end = text.indexOf('\n', start)) >= 0; start = end + 1) {
            String line = text.substring(start, end);
            String label = line.substring(0, line.indexOf(' ')) + ":";
            result += label.equals("night:") ? line.hashCode() : line.charAt(line.length() - 1);
        }
        return result;
    }
}
