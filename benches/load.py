"""Measures the service under load: small jobs, status requests, streams, listing and a soak.

Usage: load.py BINARY [PART...] [--pause]. It exits with 1 if a target is missed.
The clients share the machine with the server, so they speak HTTP on bare sockets.
"""

import argparse
import asyncio
import itertools
import json
import os
import re
import resource
import statistics
import sys
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from service import Json, Service, serving

CLIENTS = 32
STREAMS = 1000
TIMED_SECONDS = 8
FEW_JOBS, MANY_JOBS = 100, 100_000
SOAK_MINUTES, SOAK_RATE = 10, 20
# What counts as "as quick" and as "flat".
LISTING_RATIO, SOAK_RATIO = 1.25, 1.1
MIB = 2**20

TRIDIAGONAL = [[{0: 4, 1: -1}.get(abs(i - j), 0) for j in range(10)] for i in range(10)]
# A million unknowns, and a method that will not finish before it is cancelled.
LARGE = {
    "problem": {"type": "elliptic", "grid": [1000, 1000], "source": 1},
    "method": {"type": "gmres", "restart": 5},
    "preconditioner": "none",
    "stop": {"rtol": 1e-12, "max_iterations": 10**7, "max_seconds": 120},
}


@dataclass
class Figure:
    name: str
    value: str
    met: bool


@dataclass
class Client:
    """One kept-alive connection. An answer of 400 or above ends the benchmark."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def send(self, method: str, path: str, spec: Json | None = None) -> bytes:
        """The head of the answer, in lower case. Its body is still to be read."""
        body = b"" if spec is None else json.dumps(spec).encode()
        start = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n"
        self.writer.write(start.encode() + body)
        head = (await self.reader.readuntil(b"\r\n\r\n")).lower()
        if int(head[9:12]) >= 400:
            raise RuntimeError(f"{method} {path}: {head[9:12].decode()} {(await self.body(head)).decode()}")
        return head

    async def chunks(self) -> AsyncIterator[bytes]:
        while size := int(await self.reader.readline(), 16):
            yield (await self.reader.readexactly(size + 2))[:-2]
        await self.reader.readline()

    async def body(self, head: bytes) -> bytes:
        if b"transfer-encoding: chunked" in head:
            return b"".join([chunk async for chunk in self.chunks()])
        length = re.search(rb"content-length: (\d+)", head)
        return await self.reader.readexactly(int(length[1])) if length else b""

    async def request(self, method: str, path: str, spec: Json | None = None) -> bytes:
        return await self.body(await self.send(method, path, spec))

    async def json(self, method: str, path: str, spec: Json | None = None) -> Json:
        answer: Json = json.loads(await self.request(method, path, spec))
        return answer

    async def milliseconds(self, path: str) -> float:
        start = time.perf_counter()
        await self.request("GET", path)
        return 1000 * (time.perf_counter() - start)

    async def solve(self, problem: Json) -> str:
        """The path of the job, which has converged."""
        job = await self.json("POST", "/v1/jobs?wait=60", {"problem": problem})
        if job["state"] != "converged":
            raise RuntimeError(f"a small job did not converge: {job}")
        return f"/v1/jobs/{job['id']}"

    async def start_large(self) -> str:
        """The path of a large job, which has begun to iterate."""
        path = f"/v1/jobs/{(await self.json('POST', '/v1/jobs', LARGE))['id']}"
        async with asyncio.timeout(60):
            while not ((await self.json("GET", path))["progress"] or {}).get("iteration"):
                await asyncio.sleep(0.05)
        return path


@asynccontextmanager
async def connect(service: Service) -> AsyncIterator[Client]:
    client = Client(*await asyncio.open_connection("127.0.0.1", service.port))
    try:
        yield client
    finally:
        client.writer.close()


def small(number: int) -> Json:
    """A system of ten unknowns. No two have the same matrix, so no cache helps."""
    return {"matrix": [[5 + number, *TRIDIAGONAL[0][1:]], *TRIDIAGONAL[1:]], "rhs": list(range(1, 11))}


def resident_mib(service: Service) -> float:
    return int(Path(f"/proc/{service.pid}/statm").read_text().split()[1]) * resource.getpagesize() / MIB


def cpu_seconds(service: Service) -> float:
    fields = Path(f"/proc/{service.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def for_seconds(seconds: float) -> Iterator[int]:
    end = time.monotonic() + seconds
    return itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())


async def solve_all(service: Service, numbers: Iterator[int]) -> int:
    """Solves a small job for each number, from all clients at once, and counts them."""

    async def work() -> int:
        async with connect(service) as client:
            return len([await client.solve(small(number)) for number in numbers])

    return sum(await asyncio.gather(*(work() for _ in range(CLIENTS))))


async def poll(client: Client, path: str, seconds: float) -> tuple[float, str]:
    """The 99th percentile of a status request in milliseconds, and a summary."""
    times = []
    for _ in for_seconds(seconds):
        times.append(await client.milliseconds(path))
        await asyncio.sleep(0.003)
    p99 = statistics.quantiles(times, n=100, method="inclusive")[98]
    median = statistics.median(times)
    return p99, f"p99 {p99:.1f} ms, median {median:.1f} ms, worst {max(times):.1f} ms of {len(times)}"


async def rate(service: Service) -> list[Figure]:
    start = time.perf_counter()
    count = await solve_all(service, for_seconds(TIMED_SECONDS))
    per_second = count / (time.perf_counter() - start)
    return [Figure(f"Small jobs from {CLIENTS} clients", f"{per_second:.0f} a second", per_second >= 500)]


async def status(service: Service) -> list[Figure]:
    async with connect(service) as client:
        workers = re.findall(rb"(?m)^krylovd_workers (\d+)", await client.request("GET", "/metrics"))
        paths = [await client.start_large() for _ in range(int(workers[0]))]
        before = cpu_seconds(service)
        p99, summary = await poll(client, paths[0], TIMED_SECONDS)
        cores = (cpu_seconds(service) - before) / TIMED_SECONDS
        for path in paths:
            if (await client.json("GET", path))["state"] != "running":
                raise RuntimeError("a large job ended during the measurement")
    return [
        Figure(f"Status beside {len(paths)} large solves", f"{summary}; {cores:.2f} cores busy", p99 < 25)
    ]


async def streams(service: Service) -> list[Figure]:
    opened = asyncio.Barrier(STREAMS + 1)

    async def follow(path: str) -> int:
        """The number of events, or 0 unless they came in order, with no gap, up to `done`."""
        async with connect(service) as client:
            await client.send("GET", f"{path}/events")
            await opened.wait()
            text = b"".join([chunk async for chunk in client.chunks()])
        ids = [int(found) for found in re.findall(rb"\nid: ?(\d+)", b"\n" + text)]
        whole = ids == list(range(1, len(ids) + 1)) and re.search(rb"event: ?done", text)
        return len(ids) if whole else 0

    async with connect(service) as client, asyncio.timeout(60), asyncio.TaskGroup() as group:
        path = await client.start_large()
        before = resident_mib(service)
        followers = [group.create_task(follow(path)) for _ in range(STREAMS)]
        await opened.wait()
        _, summary = await poll(client, path, TIMED_SECONDS / 2)
        growth = resident_mib(service) - before
        await client.request("POST", f"{path}/cancel")
    counts = [follower.result() for follower in followers]
    whole = sum(0 < count == max(counts) for count in counts)
    value = f"{whole} had all {max(counts)} events; {growth:+.0f} MiB; status {summary}"
    return [Figure(f"{STREAMS} open streams", value, whole == STREAMS)]


async def listing(few: Service, many: Service) -> list[Figure]:
    figures = []
    async with connect(few) as first, connect(many) as second:
        for query in ("", "?state=converged", "?state=failed"):
            path = f"/v1/jobs{query}"
            pairs = [(await first.milliseconds(path), await second.milliseconds(path)) for _ in range(200)]
            short, long = (statistics.median(times) for times in zip(*pairs, strict=True))
            value = f"{long:.2f} ms with {MANY_JOBS} jobs, {short:.2f} ms with {FEW_JOBS}"
            figures.append(Figure(f"GET {path}", value, long <= LISTING_RATIO * short))
    return figures


async def visit(service: Service, number: int) -> None:
    """What a user does with one job. Every tenth is a model problem, and every second is deleted."""
    model = {"type": "elliptic", "grid": [20 + number // 10 % 30, 30], "source": 1}
    async with connect(service) as client:
        path = await client.solve(small(number) if number % 10 else model)
        for part in ("", "/events", "/history", "/solution?format=npy", "/plot.svg"):
            await client.request("GET", path + part)
        await client.request("GET", "/v1/jobs?limit=10")
        if number % 2:
            await client.request("DELETE", path)


async def soak(service: Service) -> list[Figure]:
    start = time.monotonic()
    minutes: list[list[float]] = [[] for _ in range(SOAK_MINUTES)]
    for number in range(SOAK_MINUTES * 60 * SOAK_RATE):
        await asyncio.sleep(start + number / SOAK_RATE - time.monotonic())
        elapsed = time.monotonic() - start
        if elapsed >= 60 * SOAK_MINUTES:
            break
        await visit(service, number)
        minutes[int(elapsed / 60)].append(resident_mib(service))
    sizes = [statistics.median(samples) for samples in minutes]
    value = f"{sum(map(len, minutes))} jobs; MiB by minute: {', '.join(f'{size:.1f}' for size in sizes)}"
    # The first half is for the caches to fill.
    return [Figure("Soak", value, sizes[-1] <= SOAK_RATIO * sizes[SOAK_MINUTES // 2 - 1])]


def main() -> int:
    on_a_new_server = {"rate": rate, "status": status, "streams": streams, "soak": soak}
    names = ["listing", *on_a_new_server]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--pause", action="store_true", help="wait for Enter before measuring")
    args = parser.parse_args()
    parts = args.parts or names
    if unknown := set(parts) - set(names):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    missed = 0
    with ExitStack() as stack:
        filled = []
        for count in (FEW_JOBS, MANY_JOBS) if "listing" in parts else ():
            filled.append(stack.enter_context(serving(args.binary)))
            asyncio.run(solve_all(filled[-1], iter(range(count))))
        if args.pause:
            input("Ready. Press Enter when the machine is idle.\n")
        print("| Measure | Result | Target |\n|---|---|---|")
        for part in parts:
            if part == "listing":
                figures = asyncio.run(listing(*filled))
            else:
                with serving(args.binary) as service:
                    figures = asyncio.run(on_a_new_server[part](service))
            for figure in figures:
                print(f"| {figure.name} | {figure.value} | {'met' if figure.met else 'MISSED'} |", flush=True)
                missed += not figure.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
