"""Records this release for tests/deployment/test_releases.py, which holds later ones to it.

Run it once, when a version is released. Never run it again for a version that is out.
"""

import gzip
import json
import tempfile
from pathlib import Path

import httpx

from fleetcast_service import __version__
from fleetcast_service.analyses.catalog import kinds
from scripts import openapi
from tests.support.examples import one_job_of_each_kind
from tests.support.jobs import run
from tests.support.postgres import Postgres
from tests.support.processes import command, serving

RELEASES = Path(__file__).parents[1] / "tests" / "deployment" / "releases"

_DATED = {
    "events": [
        {"unit": "a", "date": "2024-03-01", "event": "leak", "cost": 120, "id": "w1"},
        {"unit": "b", "date": "2024-05-20", "event": "leak", "count": 2},
        {"unit": "a", "date": "2024-06-01", "event": "service"},
    ],
    "units": [
        {"unit": "a", "in_service": "2024-01-01", "depot": "north"},
        {"unit": "b", "in_service": "2024-02-01", "depot": "south"},
    ],
    "readings": [{"unit": "a", "date": "2024-02-01", "usage": 4.5}],
    "options": {"as_of": "2024-07-01", "roles": {"service": "maintenance"}},
}


def main() -> None:
    target = RELEASES / __version__
    target.mkdir(parents=True, exist_ok=True)

    def keep(name: str, content: bytes) -> None:
        (target / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))

    keep("openapi.json", openapi.generate().encode())
    with tempfile.TemporaryDirectory() as folder:
        with serving(folder) as client:
            keep("sqlite-replies.json", _fill(client))
        command("backup", f"{folder}/backup", "--data-dir", folder).check_returncode()
        keep("sqlite.db", Path(folder, "backup").read_bytes())
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        url = postgres.new_database()
        with serving(folder, database_url=url) as client:
            keep("postgresql-replies.json", _fill(client))
        postgres.run("pg_dump", "--no-owner", "--file=dump.sql", url)
        keep("postgresql.sql", (postgres.folder / "dump.sql").read_bytes())
    print(f"Recorded version {__version__} in {target}.")


def _fill(client: httpx.Client) -> bytes:
    """Stores some of everything, and returns what each route then says."""
    client.put("/v1/fleets/dated", json=_DATED).raise_for_status()
    more = {"events": [{"unit": "b", "date": "2024-06-15", "event": "leak"}]}
    client.post("/v1/fleets/dated/records", json=more).raise_for_status()
    paths = ["/v1/fleets", "/v1/jobs", "/v1/fleets/dated/events?revision=1"]
    paths += [f"/v1/fleets/dated{t}" for t in ("", "/revisions", "/units", "/events", "/readings")]
    paths.append(f"/v1/mcfs/{run(client, 'mcfs', fleet='dated', label='nightly')['id']}")
    jobs = one_job_of_each_kind(client)
    for kind in kinds().values():
        job = f"/v1/{kind.name}/{jobs[kind.name]['id']}"
        paths += [job, *(f"{job}/{table}?limit=5" for table in kind.tables)]
    return json.dumps({path: client.get(path).raise_for_status().json() for path in paths}).encode()


if __name__ == "__main__":
    main()
