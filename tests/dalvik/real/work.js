// Work for Rhino: searches, big numbers, text, JSON, closures, generators, and calls into Java. Each result is a known one.

function check(what, expected, actual) {
    if (expected !== actual) throw new Error(what + ": " + actual + " and not " + expected);
    print(what + ": " + actual);
}

function queens(size, row, columns, rising, falling) {
    if (row === size) return 1;
    let count = 0;
    for (let column = 0; column < size; column++) {
        let bit = 1 << column;
        if (!((columns | rising | falling) & bit)) {
            count += queens(size, row + 1, columns | bit, (rising | bit) << 1, (falling | bit) >> 1);
        }
    }
    return count;
}
check("ways to place 7 queens", 40, queens(7, 0, 0, 0, 0));

// Machin's formula.
function arctangentOfInverse(x, one) {
    let sum = 0n;
    for (let term = one / x, n = 1n; term !== 0n; term /= -x * x, n += 2n) sum += term / n;
    return sum;
}
// Rhino's ** on big numbers needs BigInteger.intValueExact, which Android 10 lacks.
const ONE = BigInt("1" + "0".repeat(780));
const PI = String(16n * arctangentOfInverse(5n, ONE) - 4n * arctangentOfInverse(239n, ONE));
check("pi", "31415926535897932384", PI.slice(0, 20));
check("the place of its six nines", 762, PI.indexOf("999999"));

function* primes() {
    let found = [];
    for (let number = 2; ; number++) {
        let isPrime = true;
        for (let i = 0; isPrime && found[i] * found[i] <= number; i++) isPrime = number % found[i] !== 0;
        if (isPrime) {
            found.push(number);
            yield number;
        }
    }
}
const generator = primes();
const firstPrimes = Array.from({length: 500}, () => generator.next().value);
check("the 500th prime", 3571, firstPrimes[499]);

// A calculator, which parses by precedence.
function calculate(text) {
    let tokens = text.match(/\d+(?:\.\d+)?|[-+*\/()]/g);
    let levels = [{"+": (a, b) => a + b, "-": (a, b) => a - b}, {"*": (a, b) => a * b, "/": (a, b) => a / b}];
    function parse(level) {
        if (level === levels.length) {
            let token = tokens.shift();
            if (token !== "(") return parseFloat(token);
            let inner = parse(0);
            if (tokens.shift() !== ")") throw new SyntaxError("a bracket is not closed");
            return inner;
        }
        let value = parse(level + 1);
        while (tokens[0] in levels[level]) value = levels[level][tokens.shift()](value, parse(level + 1));
        return value;
    }
    return parse(0);
}
const squares = Array.from({length: 200}, (_, i) => "(" + i + " + 1) * (" + (i + 1.5) + " - 1 / 2)").join(" + ");
check("the sum of 200 squares", 200 * 201 * 401 / 6, calculate(squares));
let complaint;
try {
    calculate("(1 + 2");
} catch (error) {
    complaint = String(error);
}
check("an error", "SyntaxError: a bracket is not closed", complaint);

const records = JSON.parse(JSON.stringify(firstPrimes.map(prime => ({prime: prime, digits: String(prime).split("")}))));
const palindromes = records.filter(record => record.digits.slice().reverse().join("") === String(record.prime));
check("the greatest palindrome", 929, palindromes.sort((a, b) => b.prime - a.prime)[0].prime);
check("a date", "2009-02-13T23:31:30.000Z", new Date(1234567890000).toISOString());
check("a fraction", "0.30000000000000004", String(0.1 + 0.2));

const list = new java.util.ArrayList();
"the quick brown fox".split(" ").forEach(word => list.add(word.toUpperCase()));
java.util.Collections.sort(list, (a, b) => (a < b ? 1 : -1));
check("a list that Java sorted", "[THE, QUICK, FOX, BROWN]", String(list.toString()));
const digest = java.security.MessageDigest.getInstance("SHA-256").digest(new java.lang.String("abc").getBytes("UTF-8"));
check("a digest", "ba7816bf8f01cfea", String(new java.math.BigInteger(1, digest).toString(16)).slice(0, 16));
