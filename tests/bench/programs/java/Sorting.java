import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;

/** Fills a list with records, and sorts it in their own order and with comparators. */
final class Sorting extends Benchmark {
    private static final class Employee implements Comparable<Employee> {
        final int number;
        final String name;
        final int salary;

        Employee(int number, String name, int salary) {
            this.number = number;
            this.name = name;
            this.salary = salary;
        }

        @Override
        public int compareTo(Employee other) {
            return Integer.compare(number, other.number);
        }
    }

    private static final Comparator<Employee> BY_SALARY = new Comparator<Employee>() {
        @Override
        public int compare(Employee one, Employee other) {
            return Integer.compare(other.salary, one.salary);
        }
    };

    private final String[] names = {"Ngata", "Abbott", "Lindqvist", "Okafor", "Lindgren", "Moreau", "Abara"};
    private int count = 80;

    Sorting() {
        super(123_515_828);
    }

    private static long digest(long result, List<Employee> employees) {
        for (Employee employee : employees) {
            result = (result * 31 + employee.number) % 1_000_000_007;
        }
        return result;
    }

    @Override
    long round() {
        List<Employee> employees = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            employees.add(new Employee(i * 7919 % 1009, names[i * i % 11 % names.length], 3000 + i * 613 % 997));
        }
        Collections.sort(employees);
        long result = digest(0, employees);
        employees.sort(BY_SALARY);
        result = digest(result, employees);
        employees.sort(Comparator.comparing(employee -> employee.name));
        return digest(result, employees);
    }
}
