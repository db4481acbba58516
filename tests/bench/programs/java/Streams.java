import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Filters, maps, groups and sums a list of orders with streams and lambdas. */
final class Streams extends Benchmark {
    private static final class Order {
        private final String customer;
        private final int quantity;
        private final int priceCents;

        Order(String customer, int quantity, int priceCents) {
            this.customer = customer;
            this.quantity = quantity;
            this.priceCents = priceCents;
        }

        String customer() {
            return customer;
        }

        int totalCents() {
            return quantity * priceCents;
        }
    }

    private final List<Order> orders = new ArrayList<>();
    private int leastQuantity = 3;

    Streams() {
        super(181_801);
        for (int i = 0; i < 120; i++) {
            orders.add(new Order("customer" + i * 5 % 13, 1 + i % 9, 100 + i * 37 % 400));
        }
    }

    @Override
    long round() {
        int least = leastQuantity;
        long result = orders.stream().filter(order -> order.quantity >= least).mapToInt(Order::totalCents).sum();
        List<Integer> large =
                orders.stream().map(Order::totalCents).filter(cents -> cents > 1000).collect(Collectors.toList());
        Map<String, Integer> spent = orders.stream()
                .collect(Collectors.groupingBy(Order::customer, Collectors.summingInt(Order::totalCents)));
        result += spent.values().stream().reduce(0, Integer::max);
        return result + IntStream.range(0, large.size()).map(i -> large.get(i) % (i + 1)).sum();
    }
}
