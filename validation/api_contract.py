"""Schemathesis at length, on PostgreSQL and SQLite, with every accepted job run to its end."""

import re
import sys

from tests.support.fuzzing import fuzz
from tests.support.postgres import Postgres


def main() -> None:
    print("| Database | Requests | Schemathesis | Bugs in the log |\n|---|---|---|---|")
    missed = False
    with Postgres() as postgres:
        databases = {"PostgreSQL": {"database_url": postgres.new_database()}, "SQLite": {}}
        for seed, (name, settings) in enumerate(databases.items(), 1):
            phases = "examples,coverage,fuzzing"
            done, bugs = fuzz(40, phases, seed, finish_jobs=True, job_seconds=10, **settings)
            requests = re.findall(r"(\d+) generated", done.stdout)
            verdict = "FAILED" if done.returncode else "no failure"
            print(f"| {name} | {''.join(requests[-1:])} | {verdict} | {len(bugs)} |", flush=True)
            if done.returncode or bugs:
                missed = True
                traces = {bug["exception"] for bug in bugs}
                print(done.stdout, done.stderr, *traces, sep="\n", file=sys.stderr)
    sys.exit(missed)


if __name__ == "__main__":
    main()
