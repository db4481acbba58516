/** Turns a body about two axes, in steps, and projects its points on a screen. */
final class Floats extends Benchmark {
    private final double[][] body = new double[24][3];
    private final double[][] turned = new double[body.length][3];
    private final double[][] rotation = new double[3][3];
    private int stepDegrees = 15;

    Floats() {
        super(226_627);
        for (int i = 0; i < body.length; i++) {
            body[i][0] = i % 4 - 1.5;
            body[i][1] = i / 4 % 3 - 0.75;
            body[i][2] = i / 12 + 0.25;
        }
    }

    private void setRotation(double yaw, double pitch) {
        double sinYaw = Math.sin(yaw);
        double cosYaw = Math.cos(yaw);
        double sinPitch = Math.sin(pitch);
        double cosPitch = Math.cos(pitch);
        rotation[0][0] = cosYaw;
        rotation[0][1] = -sinYaw * cosPitch;
        rotation[0][2] = sinYaw * sinPitch;
        rotation[1][0] = sinYaw;
        rotation[1][1] = cosYaw * cosPitch;
        rotation[1][2] = -cosYaw * sinPitch;
        rotation[2][0] = 0;
        rotation[2][1] = sinPitch;
        rotation[2][2] = cosPitch;
    }

    @Override
    long round() {
        double spread = 0;
        for (int degrees = 0; degrees < 180; degrees += stepDegrees) {
            double angle = degrees * Math.PI / 180;
            setRotation(angle, angle / 2);
            for (int point = 0; point < body.length; point++) {
                for (int row = 0; row < 3; row++) {
                    double sum = 0;
                    for (int column = 0; column < 3; column++) {
                        sum += rotation[row][column] * body[point][column];
                    }
                    turned[point][row] = sum;
                }
            }
            for (double[] point : turned) {
                double scale = 4 / (point[2] + 6);
                spread += Math.sqrt(point[0] * point[0] + point[1] * point[1]) * scale;
            }
        }
        // Runtimes may differ in the last bit of a sine.
        return Math.round(spread * 1000);
    }
}
