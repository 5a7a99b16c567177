"""Schemathesis over the whole OpenAPI document, against a service of our own on loopback."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.examples import one_job_of_each_kind
from tests.support.jobs import upload
from tests.support.processes import serving
from tests.support.waiting import eventually

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


def fuzz(examples, phases, seed=1, finish_jobs=False, **settings):
    """Schemathesis's finished process, and the log's lines about any bug that a job ran into."""
    with tempfile.TemporaryDirectory() as folder, serving(folder, **settings) as client:
        ids = {kind: job["id"] for kind, job in one_job_of_each_kind(client).items()}
        upload(client, "scratch")
        done = subprocess.run(
            [
                *(
                    sys.executable,
                    "-m",
                    "schemathesis.cli",
                    "run",
                    f"{client.base_url}/openapi.json",
                ),
                *("--checks", ",".join(CHECKS), "--phases", phases, "--seed", str(seed)),
                *("--max-examples", str(examples), "--suppress-health-check", "all"),
                *("--warnings", "off", "--no-color", "--request-timeout", "60"),
            ],
            cwd=folder,
            env={
                **os.environ,
                "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("fuzzing_hooks.py")),
                "STORED_JOBS": json.dumps(ids),
                "NO_PROXY": "127.0.0.1",
            },
            capture_output=True,
            text=True,
        )

        def unfinished():
            lists = (client.get("/v1/jobs", params={"status": s}) for s in ("queued", "running"))
            return any(reply.json()["items"] for reply in lists)

        if finish_jobs:
            eventually(lambda: not unfinished(), seconds=1800, pause=1)
        bugs = ("job raised", "request failed", "warm-up failed")
        return done, [event for bug in bugs for event in client.process.events(bug)]
