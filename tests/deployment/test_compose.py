"""docker-compose.yml with no Docker: against its schema, and its commands as plain processes."""

import json
import re
import secrets
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psycopg
import yaml

from fleetcast_service.serving.children import valkey_program
from tests.support.jobs import run, upload
from tests.support.processes import FLEETCAST, Process, client_of, environment, until_ready
from tests.support.waiting import free_port

TOP = Path(__file__).parents[2]
COMPOSE = TOP / "docker-compose.yml"
DOCKERFILE = (TOP / "docker" / "Dockerfile").read_text()


def test_the_compose_file_meets_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, COMPOSE], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_no_password_has_a_default_and_only_the_api_is_published():
    uses = re.findall(r"\$\{\w*PASSWORD(..)", COMPOSE.read_text())
    assert uses and set(uses) == {":?"}
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]


def test_the_image_copies_what_exists_and_compiles_as_its_unprivileged_user():
    for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE):
        assert all((TOP / source).exists() for source in line.split())
    assert re.search(
        r"^USER [1-9]\d*$.*^RUN fleetcast worker --compile-only$", DOCKERFILE, re.M | re.S
    )


def test_its_commands_and_settings_run_a_job(postgres, tmp_path):
    """Only names and addresses differ: every server is on loopback, with a port of its own."""
    password, redis_port, port = secrets.token_hex(16), free_port(), free_port()
    text = re.sub(r"\$\{\w+_PASSWORD:\?[^}]*\}", password, COMPOSE.read_text())
    text = text.replace("@postgres:5432", f"@127.0.0.1:{postgres.port}")
    text = text.replace("@redis:6379", f"@127.0.0.1:{redis_port}")
    services = yaml.safe_load(text)["services"]
    entrypoint = json.loads(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.MULTILINE)[1])
    assert entrypoint == ["fleetcast"]

    def variables(name):
        return environment(port=port, data_dir=tmp_path) | services[name]["environment"]

    def start(name):
        return Process([*FLEETCAST, *services[name]["command"]], variables(name))

    def once(name, *arguments):
        return subprocess.check_output([*FLEETCAST, *arguments], env=variables(name), text=True)

    def healthy(name):
        _, _, script, what = services[name]["healthcheck"]["test"]
        check = [sys.executable, TOP / "docker" / Path(script).name, what]
        return subprocess.run(check, env=variables(name)).returncode == 0

    database = services["postgres"]["environment"]
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {database['POSTGRES_USER']} LOGIN PASSWORD '{password}'")
        admin.execute(
            f"CREATE DATABASE {database['POSTGRES_DB']} OWNER {database['POSTGRES_USER']}"
        )
    redis = [valkey_program(), *services["redis"]["command"][1:]]
    with ExitStack() as stack:
        stack.enter_context(Process([*redis, "--bind", "127.0.0.1", "--port", redis_port]))
        worker = stack.enter_context(start("worker"))
        once("migrate", *services["migrate"]["command"])
        api = stack.enter_context(start("api"))
        key = once("migrate", "keys", "create", "admin", "--write").strip()
        client = stack.enter_context(client_of(port, key))
        until_ready(client, api)
        assert run(client, "mcfs", fleet=upload(client, "pumps"))["result"]["curve"]
        assert healthy("api") and healthy("worker")
        assert (worker.stop(), api.stop()) == (0, 0)
        assert not healthy("worker")
        logs = worker.output() + api.output()
    assert password not in logs and key not in logs
    assert [line for line in logs.splitlines() if not line.startswith('{"')] == []
