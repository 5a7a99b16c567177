"""Writes openapi/openapi.json from the routes."""

import json
import tempfile
from pathlib import Path

from fleetcast_service.app import create_app
from fleetcast_service.settings import Settings

DOCUMENT = Path(__file__).parents[1] / "openapi" / "openapi.json"


def generate() -> str:
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(data_dir=Path(folder), database_url=None, broker_url=None))
        return json.dumps(app.openapi(), indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    DOCUMENT.write_text(generate(), encoding="utf-8")
