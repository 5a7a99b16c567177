"""Writes the simulated fleet in compressors/: `python examples/simulate_compressors.py`.

Sixty compressors wear by a power law of their virtual age. A repair takes off a tenth of that age,
and a service, about every 240 days, takes off three quarters. From February 2026 they fail three
times as often.
"""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "compressors"
LAST_DAYS = {
    "events.csv": date(2025, 12, 31),
    "2026-01.csv": date(2026, 1, 31),
    "2026-02.csv": date(2026, 2, 28),
}
SHAPE, SCALE, REPAIR_Q, SERVICE_Q = 2.2, 165.0, 0.9, 0.25
TYPES = {"seal": (0.55, 900), "valve": (0.3, 1400), "bearing": (0.15, 3800)}  # share, cost


def history(in_service: date, random: np.random.Generator) -> list[tuple[date, str, int]]:
    proneness, age, events = random.gamma(6, 1 / 6), 0.0, []
    day, service = in_service, in_service + timedelta(int(random.integers(180, 300)))
    while (day := day + timedelta(1)) <= LAST_DAYS["2026-02.csv"]:
        hazard = proneness * (((age + 1) / SCALE) ** SHAPE - (age / SCALE) ** SHAPE)
        age += 1
        if random.random() < hazard * (3 if day > LAST_DAYS["2026-01.csv"] else 1):
            kind = str(random.choice(list(TYPES), p=[share for share, _ in TYPES.values()]))
            events.append((day, kind, round(TYPES[kind][1] * random.lognormal(0, 0.3))))
            age *= REPAIR_Q
        if day == service:
            events.append((day, "service", 600))
            age, service = age * SERVICE_Q, day + timedelta(int(random.integers(180, 300)))
    return events


def write(name: str, header: str, rows: list[tuple]) -> None:
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def main() -> None:
    random, units, events = np.random.default_rng(3), [], []
    for number in range(1, 61):
        unit, in_service = f"C-{number:02}", date(2023, 7, 1) + timedelta(int(random.integers(600)))
        units.append((unit, in_service, "north" if number % 3 else "south"))
        events += [(day, unit, kind, cost) for day, kind, cost in history(in_service, random)]
    write("units.csv", "unit,in_service,depot", units)
    rows = [(f"W{number:04}", *event) for number, event in enumerate(sorted(events), 1)]
    after = date.min
    for name, last in LAST_DAYS.items():
        write(name, "id,date,unit,event,cost", [row for row in rows if after < row[1] <= last])
        after = last


if __name__ == "__main__":
    main()
