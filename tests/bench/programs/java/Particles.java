/** Bounces particles with immutable vectors. Most of those die at once, and the rest at the next step. */
final class Particles extends Benchmark {
    private static final class Vector {
        final double x;
        final double y;

        Vector(double x, double y) {
            this.x = x;
            this.y = y;
        }

        Vector plus(Vector other) {
            return new Vector(x + other.x, y + other.y);
        }

        Vector times(double factor) {
            return new Vector(x * factor, y * factor);
        }
    }

    private static final class Particle {
        Vector position;
        Vector velocity;

        Particle(Vector position, Vector velocity) {
            this.position = position;
            this.velocity = velocity;
        }

        void move(Vector acceleration, double seconds) {
            velocity = velocity.plus(acceleration.times(seconds));
            position = position.plus(velocity.times(seconds));
            if (position.y < 0) {
                position = new Vector(position.x, -position.y);
                velocity = new Vector(velocity.x, -velocity.y).times(0.75);
            }
        }
    }

    private final Particle[] particles = new Particle[32];
    private Vector gravity = new Vector(0, -9.75);
    private int steps = 16;

    Particles() {
        super(543_995);
    }

    @Override
    long round() {
        for (int i = 0; i < particles.length; i++) {
            particles[i] = new Particle(new Vector(i, 1 + i % 5), new Vector(i % 3 - 1, i % 7));
        }
        for (int step = 0; step < steps; step++) {
            for (Particle particle : particles) {
                particle.move(gravity, 0.125);
            }
        }
        Vector sum = new Vector(0, 0);
        for (Particle particle : particles) {
            sum = sum.plus(particle.position);
        }
        return Math.round((sum.x + sum.y) * 1000);
    }
}
