"""`proxy.py PORT SECONDS` forwards a free loopback port, which it prints, and cuts each connection after SECONDS."""

import asyncio
import contextlib
import sys

port, lifetime = int(sys.argv[1]), float(sys.argv[2])


async def copy(reader, writer):
    while data := await reader.read(1 << 16):
        writer.write(data)
        await writer.drain()


async def forward(client_reader, client_writer):
    server_reader, server_writer = await asyncio.open_connection("127.0.0.1", port)
    both = asyncio.gather(copy(client_reader, server_writer), copy(server_reader, client_writer))
    with contextlib.suppress(TimeoutError, OSError):
        await asyncio.wait_for(both, lifetime)
    client_writer.transport.abort()
    server_writer.transport.abort()


async def main():
    server = await asyncio.start_server(forward, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


asyncio.run(main())
