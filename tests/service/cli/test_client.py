import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support.dated import on_one_database
from tests.support.jobs import SMALL_FLEET, submit, upload
from tests.support.processes import FLEETCAST, command, environment


@pytest.fixture
def events(tmp_path):
    (tmp_path / "events.csv").write_text(SMALL_FLEET)
    return tmp_path / "events.csv"


def test_a_file_is_forecast_in_one_line_with_no_server_and_leaves_nothing(events, monkeypatch):
    monkeypatch.chdir(events.parent)
    monkeypatch.setenv("TMPDIR", str(events.parent))
    done = command("forecast", "events.csv", "--horizon", 365)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Expect ") and "Most at risk" in done.stdout
    assert list(events.parent.iterdir()) == [events]


def test_without_a_server_fleets_are_kept_in_the_data_folder(events):
    folder = "--data-dir", events.parent / "data"
    assert "fleetcast push" in command("jobs", *folder).stderr
    command("push", "pumps", events, *folder).check_returncode()
    done = command("spares", "pumps", "--horizon", 50, "--model", "nhpp", "--json", *folder)
    assert json.loads(done.stdout)["result"]["parts"]["failure"]["stock"] > 3


@on_one_database
def test_a_file_sent_to_a_service_is_removed_again(service, events):
    before = service.get("/v1/fleets", params={"format": "csv"}).text
    flags = "--horizon", 20, "--origins", 2, "--model", "nhpp"
    done = command("backtest", events, *flags, url=service.base_url)
    assert "Crow-AMSAA" in done.stdout, done.stderr
    assert service.get("/v1/fleets", params={"format": "csv"}).text == before


@on_one_database
def test_only_a_terminal_gets_a_progress_bar(service, name):
    flags = [
        "forecast",
        upload(service, name),
        "--horizon=50",
        "--json",
        f"--url={service.base_url}",
    ]
    assert "\x1b" not in command(*flags).stderr
    ours, theirs = pty.openpty()
    variables, shown = environment() | {"TERM": "xterm"}, b""
    with subprocess.Popen(
        [*FLEETCAST, *flags], env=variables, stdout=subprocess.DEVNULL, stderr=theirs
    ):
        os.close(theirs)
        with suppress(OSError):  # how a terminal says that it has closed
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert b"Waiting for a worker" in shown


@on_one_database
def test_jobs_are_listed_and_cancelled(api, name):
    job, url = submit(api, "mcfs", fleet=upload(api, name), label="[red]mine"), api.base_url
    listed = command("jobs", "--fleet", name, url=url).stdout
    assert all(word in listed for word in (job["id"], "queued", "[red]mine"))
    assert (
        json.loads(command("jobs", job["id"], "--cancel", "--json", url=url).stdout)["status"]
        == "cancelled"
    )
    shown = command("jobs", job["id"], url=url)
    assert shown.returncode == 1 and "cancelled" in shown.stderr


def test_the_key_comes_from_the_environment(tmp_path, events):
    from fleetcast_service.settings import Settings
    from tests.support.api import running_api

    key = command("keys", "create", "ci", "--write", "--data-dir", tmp_path).stdout.strip()
    with running_api(Settings(data_dir=tmp_path)) as api:
        refused = command("push", "pumps", events, url=api.base_url)
        admitted = command("push", "pumps", events, url=api.base_url, api_key=key)
    assert refused.returncode == 1 and "FLEETCAST_API_KEY" in refused.stderr
    assert admitted.returncode == 0 and "revision 1" in admitted.stdout


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["forecast", "missing.csv", "--horizon", "9"], 2, "no file missing.csv"),
        (["forecast", "pumps"], 2, "--horizon 365"),
        (["forecast", "pumps", "--horizon", "9", "--request", "{oops"], 2, "JSON object"),
        (["jobs", "--url", "somewhere"], 1, "Write it in full"),
    ],
)
def test_a_mistake_is_explained(arguments, code, words):
    done = command(*arguments)
    assert done.returncode == code and words in done.stderr
