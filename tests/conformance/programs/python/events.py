"""Serves clients on a Unix socket with asyncio, beside a child process, a thread, a signal and a timeout."""
import asyncio
import os
import signal


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while block := await reader.read(10_000):
        writer.write(block.upper())
        await writer.drain()
    writer.close()


async def client(number: int) -> int:
    reader, writer = await asyncio.open_unix_connection("socket")
    writer.write(b"x" * 50_000 * number)
    writer.write_eof()
    answer = await reader.read()
    writer.close()
    return answer.count(b"X")


async def main() -> None:
    async with await asyncio.start_unix_server(serve, "socket"):
        print(await asyncio.gather(*map(client, range(8))))

    child = await asyncio.create_subprocess_exec("rev", stdin=asyncio.subprocess.PIPE, stdout=asyncio.subprocess.PIPE)
    print(await child.communicate(b"stressed\n"), child.returncode)

    signalled = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, signalled.set)
    await asyncio.to_thread(os.kill, os.getpid(), signal.SIGUSR1)
    print(await signalled.wait())
    try:
        await asyncio.wait_for(asyncio.sleep(1000), 0.05)
    except asyncio.TimeoutError:
        print("timed out")


asyncio.run(main())
