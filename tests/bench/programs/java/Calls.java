/** Evaluates a tree of expressions through virtual calls, and measures shapes through an interface. */
final class Calls extends Benchmark {
    private abstract static class Expression {
        abstract int value(int x);
    }

    private static final class Constant extends Expression {
        private final int constant;

        Constant(int constant) {
            this.constant = constant;
        }

        @Override
        int value(int x) {
            return constant;
        }
    }

    private static final class Variable extends Expression {
        @Override
        int value(int x) {
            return x;
        }
    }

    private abstract static class Operation extends Expression {
        Expression left;
        Expression right;

        abstract int apply(int one, int other);

        @Override
        int value(int x) {
            return apply(left.value(x), right.value(x));
        }
    }

    private static final class Sum extends Operation {
        @Override
        int apply(int one, int other) {
            return one + other;
        }
    }

    private static final class Product extends Operation {
        @Override
        int apply(int one, int other) {
            return one * other;
        }
    }

    private static final class Difference extends Operation {
        @Override
        int apply(int one, int other) {
            return one - other;
        }
    }

    private interface Shape {
        int width();

        int area();

        default boolean fits(int limit) {
            return width() <= limit;
        }
    }

    private static class Rectangle implements Shape {
        final int width;
        final int height;

        Rectangle(int width, int height) {
            this.width = width;
            this.height = height;
        }

        @Override
        public int width() {
            return width;
        }

        @Override
        public int area() {
            return width * height;
        }
    }

    private static final class Triangle extends Rectangle {
        Triangle(int width, int height) {
            super(width, height);
        }

        @Override
        public int area() {
            return super.area() / 2;
        }
    }

    private static final class Circle implements Shape {
        private final int radius;

        Circle(int radius) {
            this.radius = radius;
        }

        @Override
        public int width() {
            return 2 * radius;
        }

        @Override
        public int area() {
            return radius * radius * 355 / 113;
        }
    }

    private final Expression expression = expression(5, 1);
    private final Shape[] shapes = new Shape[60];
    private int inputs = 12;

    Calls() {
        super(23_650_164);
        for (int i = 0; i < shapes.length; i++) {
            int kind = i * i % 7 % 3;
            shapes[i] = kind == 0 ? new Rectangle(i, 5) : kind == 1 ? new Circle(i) : new Triangle(i, 9);
        }
    }

    private static Expression expression(int depth, int number) {
        if (depth == 0) {
            return number % 3 == 0 ? new Variable() : new Constant(number % 10);
        }
        Operation operation = number % 3 == 0 ? new Product() : number % 3 == 1 ? new Sum() : new Difference();
        operation.left = expression(depth - 1, 2 * number);
        operation.right = expression(depth - 1, 2 * number + 1);
        return operation;
    }

    @Override
    long round() {
        long result = 0;
        for (int x = 0; x < inputs; x++) {
            result += expression.value(x);
            for (Shape shape : shapes) {
                if (shape.fits(8 * x)) {
                    result += shape.area();
                }
            }
        }
        return result;
    }
}
