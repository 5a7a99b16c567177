"""One large forecast on one and on two single-threaded workers, and what jobs cost PostgreSQL."""

import time
from collections.abc import Callable

import httpx
import numpy as np
import psutil
from sqlalchemy import text

from fleetcast_service import demo
from tests.support.cluster import Cluster, cluster
from tests.support.jobs import run, upload
from tests.support.postgres import Postgres

UNITS, REPEATS, SMALL_JOBS, IDLE_SECONDS = 10_000, 3, 200, 10
LARGE_FORECAST = {
    "fleet": "large",
    "horizon": 1000,
    "periods": 12,
    "draws": 4000,
    "seed": 1,
    "model": {"family": "kijima1"},
}


def upload_large_fleet(client: httpx.Client) -> None:
    """Simulated: a power law with shape 1.5 and scale 400, and ends from 500 to 1,500."""
    random = np.random.default_rng(1)
    rows = ["unit,time,event"]
    for unit, end in enumerate(random.uniform(500, 1500, UNITS)):
        ages = end * random.random(random.poisson((end / 400) ** 1.5)) ** (1 / 1.5)
        rows += [*(f"{unit},{age:.4f},failure" for age in ages), f"{unit},{end:.4f},end"]
    upload(client, "large", "\n".join(rows))


def database_use(site: Cluster, postgres: Postgres) -> np.ndarray:
    """Processor seconds, transactions that wrote, and bytes of write-ahead log, so far."""
    server = psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0]))
    cpu = sum(sum(process.cpu_times()[:4]) for process in (server, *server.children()))
    query = "SELECT txid_snapshot_xmax(txid_current_snapshot()), pg_current_wal_lsn() - '0/0'"
    with site.database.glance() as connection:
        return np.array([cpu, *connection.execute(text(query)).one()], dtype=float)


def main() -> None:
    loads, results, seconds = {}, [], {}
    with (
        Postgres(durable=True) as postgres,
        cluster(postgres.new_database(), workers=1, threads=1) as site,
    ):

        def load_of(name: str, work: Callable[[], object], times: int) -> float:
            """The least time that `work` took."""
            before, spent = database_use(site, postgres), []
            for _ in range(times):
                start = time.perf_counter()
                work()
                spent.append(time.perf_counter() - start)
            loads[name] = (database_use(site, postgres) - before) / times
            return min(spent)

        def large() -> None:
            results.append(run(site.client, "forecasts", **LARGE_FORECAST)["result"])

        def small() -> None:
            run(site.client, "forecasts", fleet=demo.FLEET, horizon=360, model={"family": "nhpp"})

        demo.load(site.client)
        upload_large_fleet(site.client)
        load_of("A small forecast, with its POST and its wait", small, SMALL_JOBS)
        load_of("An idle worker, per second", lambda: time.sleep(1), IDLE_SECONDS)
        seconds[1] = load_of("The large forecast on one worker", large, REPEATS)
        site.add_workers(1)
        seconds[2] = load_of("The large forecast on two workers", large, REPEATS)
        with site.database.glance() as connection:
            query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
            connections = connection.scalar(text(query)) - 1

    assert all(result == results[0] for result in results), "the results differ"
    print(f"| Workers | {UNITS:,} units, 4,000 paths: seconds (best of {REPEATS}) | Speed-up |")
    print("|---|---|---|")
    for workers, spent in seconds.items():
        print(f"| {workers} | {spent:.1f} | {seconds[1] / spent:.2f} |")
    print(f"\nThe results are identical. The API and two workers held {connections} connections.\n")
    print("| Load on PostgreSQL | Processor, ms | Commits | Log written, kB |\n|---|---|---|---|")
    for name, (cpu, commits, written) in loads.items():
        print(f"| {name} | {1000 * cpu:,.1f} | {commits:,.1f} | {written / 1000:,.1f} |")


if __name__ == "__main__":
    main()
