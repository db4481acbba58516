"""Edits, searches and resizes a file through mmap, and shares a mapping with a child."""
import hashlib
import mmap
import os
import re

with open("records", "w+b") as file:
    file.writelines(b"record %06d\n" % number for number in range(20_000))
    file.flush()
    with mmap.mmap(file.fileno(), 0) as shared, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as private:
        private[:6] = b"secret"
        for start in [match.start() for match in re.finditer(rb"record \d*777\n", shared)]:
            shared[start:start + 6] = b"LUCKY!"
        shared.resize(len(shared) + 5000)
        shared[-4:] = b"end\n"
        shared.madvise(mmap.MADV_SEQUENTIAL)
        shared.flush()
        print(shared.readline(), private.readline(), shared.rfind(b"LUCKY"), shared.size())
    file.seek(0)
    print(hashlib.sha256(file.read()).hexdigest())

with mmap.mmap(-1, 1 << 20) as anonymous:
    if os.fork() == 0:
        anonymous[-5:] = b"child"
        os._exit(0)
    print(os.wait()[1], anonymous[-5:])
