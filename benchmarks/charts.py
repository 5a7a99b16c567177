"""Charts and the report of a simulated fleet of 100,000 units with a million events.

python -m benchmarks.charts

Each is asked for twice: the service keeps the specs that it built last.
"""

import tempfile
import time
from collections.abc import Iterator

import httpx
import numpy as np

from tests.support.jobs import run
from tests.support.processes import serving

UNITS, EVENTS, READINGS = 100_000, 1_000_000, 300_000
DAYS = 2000


def store(client: httpx.Client, name: str, dated: bool) -> None:
    random = np.random.default_rng(1)

    def table(rows: int, column: str, values: list[str] | list[int]) -> str:
        stretch = DAYS * UNITS // rows  # each unit has one row in each
        days = np.arange(rows) // UNITS * stretch + random.integers(1, stretch, rows)
        times = (np.datetime64("2018-01-01") + days if dated else days).astype(str).tolist()
        lines = (f"u{row % UNITS},{times[row]},{values[row]}\n" for row in range(rows))
        return f"unit,{'date' if dated else 'time'},{column}\n" + "".join(lines)

    files = {
        "events": table(EVENTS, "event", random.choice(["pump", "seal", "belt"], EVENTS).tolist()),
        "readings": table(READINGS, "load", random.integers(1, 99, READINGS).tolist()),
    }
    client.put(f"/v1/fleets/{name}", files=files).raise_for_status()


def paths(client: httpx.Client, name: str, dated: bool) -> Iterator[tuple[str, str]]:
    for chart in ("events", "readings", *["calendar"] * dated):
        yield chart, f"/v1/fleets/{name}/charts/{chart}"
    yield "mcf", f"/v1/mcfs/{run(client, 'mcfs', fleet=name)['id']}/charts/mcf"
    model = {"family": "nhpp", "trend": "constant"}
    job = run(client, "forecasts", fleet=name, horizon=365, model=model, draws=100)
    for chart in ("fan", "units"):
        yield chart, f"/v1/forecasts/{job['id']}/charts/{chart}"
    yield "report, after `fan`", f"/v1/forecasts/{job['id']}/report"


def main() -> None:
    print("| Fleet | Chart | First (s) | Again (s) | Size (kB) |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, serving(folder) as client:
        for name, dated in (("dates", True), ("ages", False)):
            store(client, name, dated)
            for chart, path in paths(client, name, dated):
                seconds = []
                for _ in range(2):
                    started = time.perf_counter()
                    size = len(client.get(path).raise_for_status().content)
                    seconds.append(f"{time.perf_counter() - started:.2f}")
                print(f"| {name} | {chart} | {' | '.join(seconds)} | {size / 1000:.0f} |")


if __name__ == "__main__":
    main()
