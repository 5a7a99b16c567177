"""A client from OpenAPI Generator, with no edit, is enough to use the service."""

import subprocess
import sys
from importlib import import_module

from scripts.openapi import DOCUMENT
from tests.support.dated import EVENTS, UNITS, on_one_database

GENERATOR = [sys.executable, "-c", "import openapi_generator_cli as generator; generator.cli()"]


@on_one_database
def test_a_generated_client_uploads_a_fleet_and_reads_a_forecast(
    service, name, tmp_path, monkeypatch
):
    flags = ["-g", "python", "--package-name", "generated", "-i", DOCUMENT, "-o", tmp_path]
    done = subprocess.run([*GENERATOR, "generate", *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    monkeypatch.syspath_prepend(tmp_path)
    generated = import_module("generated")

    with generated.ApiClient(generated.Configuration(host=str(service.base_url))) as client:
        fleets, forecasts = generated.FleetsApi(client), generated.ForecastsApi(client)
        options = {"as_of": "2024-01-17", "roles": {"service": "maintenance"}}
        document = generated.FleetDocument.from_dict(
            {"events": EVENTS, "units": UNITS, "options": options}
        )
        assert fleets.put_fleet(name, fleet_document=document).units == 3

        request = generated.ForecastRequest(fleet=name, horizon=365, group_by="depot")
        job = forecasts.get_forecast(forecasts.create_forecast(request).id, prefer="wait=100")
        plain = service.get(f"/v1/forecasts/{job.id}").json()["result"]
        assert job.result.total.upper == plain["total"]["upper"] > 0
        assert job.result.groups["north"].mean == plain["groups"]["north"]["mean"]
        assert str(job.result.periods[0].end_date) == "2024-01-31"
        assert forecasts.get_forecast_units(job.id).items[0].rank == 1
        assert forecasts.get_forecast_actuals(job.id).verdict == "no_new_records"
