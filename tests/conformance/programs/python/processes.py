"""Shares work and memory with multiprocessing, by each of its ways to start a process."""
import multiprocessing
from multiprocessing import shared_memory
from multiprocessing.queues import Queue
from multiprocessing.sharedctypes import Synchronized


def steps(number: int) -> int:
    count = 0
    while number > 1:
        number, count = 3 * number + 1 if number % 2 else number // 2, count + 1
    return count


def add(counter: Synchronized, results: Queue, name: str) -> None:
    for _ in range(200):
        with counter.get_lock():
            counter.value += 1
    memory = shared_memory.SharedMemory(name)
    memory.buf[:5] = b"child"
    memory.close()
    results.put(bytes(100_000))


if __name__ == "__main__":
    for method in "fork", "forkserver", "spawn":
        context = multiprocessing.get_context(method)
        with context.Pool(2) as pool:
            print(method, max(pool.map(steps, range(1, 500))))

    counter, results = multiprocessing.Value("i"), multiprocessing.Queue()
    memory = shared_memory.SharedMemory(create=True, size=4096)
    workers = [multiprocessing.Process(target=add, args=(counter, results, memory.name)) for _ in range(3)]
    for worker in workers:
        worker.start()
    print([len(results.get()) for _ in workers])
    for worker in workers:
        worker.join()
    print(counter.value, bytes(memory.buf[:5]), [worker.exitcode for worker in workers])
    memory.close()
    memory.unlink()

    with multiprocessing.Manager() as manager:
        print(manager.dict(served="over a socket"))
