"""Hashes and compresses in a pool of threads, and takes a signal while they run."""
import concurrent.futures
import hashlib
import queue
import signal
import threading
import zlib


def digest(seed: int) -> str:
    data = hashlib.shake_128(bytes([seed])).hexdigest(50_000).encode()
    return hashlib.sha256(zlib.decompress(zlib.compress(data))).hexdigest()[:12]


with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print(*pool.map(digest, range(8)))

numbers, total, lock = queue.Queue(4), 0, threading.Lock()


def consume() -> None:
    global total
    for number in iter(numbers.get, None):
        with lock:
            total += number


consumers = [threading.Thread(target=consume) for _ in range(3)]
for consumer in consumers:
    consumer.start()
for item in [*range(1000), None, None, None]:
    numbers.put(item)
for consumer in consumers:
    consumer.join()
print("total", total, threading.Event().wait(0.01))

signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    numbers.get()
except KeyboardInterrupt:
    print("the wait was interrupted")
