"""Runs a command against a new, empty service. `{url}` in the command stands for its address."""

import subprocess
import sys
import tempfile
from pathlib import Path

from fleetcast_service.cli.operating import settings_with
from fleetcast_service.serving.embedded import embedded


def main(*command: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_with(data_dir=Path(folder), port=0, log_level="warning")
        own = settings.model_copy(update={"database_url": None, "broker_url": None})
        with embedded(own) as service:
            return subprocess.call([word.replace("{url}", service.url) for word in command])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
