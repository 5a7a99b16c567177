"""The API beside busy workers: 200 clients that wait, and polling at a fixed rate.

Polls are timed from when each was due, so a server that falls behind cannot hide it.
"""

import asyncio
import time

import numpy as np
import psutil

from benchmarks.service_scaling import LARGE_FORECAST, upload_large_fleet
from tests.support.cluster import Cluster, cluster
from tests.support.jobs import run, submit, upload
from tests.support.postgres import Postgres

WAITERS, RATE, SECONDS, CONNECTIONS = 200, 300, 20, 50
SMALL_FORECAST = {"fleet": "small", "horizon": 50, "model": {"family": "nhpp"}}


class Connection:
    """A bare HTTP client, which takes little of the processor that it shares with the server."""

    async def open(self, port: int) -> "Connection":
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", port)
        return self

    async def get(self, path: str, header: str = "") -> bytes:
        self.writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{header}\r\n".encode())
        head = await self.reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), head
        return await self.reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))


async def poll(port: int, paths: list[str]) -> list[float]:
    start, latencies = time.perf_counter() + 0.5, []

    async def client(first: int) -> None:
        connection = await Connection().open(port)
        for number in range(first, RATE * SECONDS, CONNECTIONS):
            due = start + number / RATE
            await asyncio.sleep(due - time.perf_counter())
            await connection.get(paths[number % len(paths)])
            latencies.append(time.perf_counter() - due)
        connection.writer.close()

    await asyncio.gather(*(client(first) for first in range(CONNECTIONS)))
    return latencies


async def measure(site: Cluster) -> dict[str, str]:
    client = site.client
    upload(client, "small")
    upload_large_fleet(client)
    finished = [run(client, "forecasts", **SMALL_FORECAST) for _ in range(4)]
    backlog = [submit(client, "forecasts", **LARGE_FORECAST) for _ in range(WAITERS)]

    async def wait_for(job: dict) -> bytes:
        connection = await Connection().open(site.port)
        reply = await connection.get(f"/v1/forecasts/{job['id']}", "Prefer: wait=200\r\n")
        connection.writer.close()
        return reply

    def quick_jobs() -> list[float]:
        seconds = []
        for _ in range(SECONDS // 2):
            time.sleep(1.5)
            start = time.perf_counter()
            run(client, "forecasts", **SMALL_FORECAST)
            seconds.append(time.perf_counter() - start)
        return seconds

    waiters = [asyncio.create_task(wait_for(backlog[-1 - turn % 100])) for turn in range(WAITERS)]
    await asyncio.sleep(1)
    api = psutil.Process(site.api.popen.pid)
    cpu = sum(api.cpu_times()[:2])
    paths = [f"/v1/forecasts/{job['id']}" for job in (*finished, *backlog[:4])]
    latencies, quick = await asyncio.gather(poll(site.port, paths), asyncio.to_thread(quick_jobs))
    cpu = sum(api.cpu_times()[:2]) - cpu
    assert not any(waiter.done() for waiter in waiters), "the workers were not busy throughout"
    for job in reversed(backlog):
        await asyncio.to_thread(client.post, f"/v1/jobs/{job['id']}/cancel")
    answered = sum(b'"cancelled"' in reply for reply in await asyncio.gather(*waiters))
    median, p99 = np.percentile(latencies, [50, 99]) * 1000
    return {
        f"Polls at {RATE} a second": f"{len(latencies):,}",
        "Poll, median": f"{median:.1f} ms",
        "Poll, 99th percentile": f"{p99:.0f} ms",
        "The API's processor time per poll": f"{1000 * cpu / len(latencies):.2f} ms",
        "A small forecast meanwhile, slowest": f"{max(quick):.2f} s",
        "Waiting clients told of their job's end": f"{answered} of {WAITERS}",
    }


def main() -> None:
    with (
        Postgres(durable=True) as postgres,
        cluster(postgres.new_database(), workers=2, threads=1) as site,
    ):
        figures = asyncio.run(measure(site))
    print("| On PostgreSQL, beside two busy workers | |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main()
