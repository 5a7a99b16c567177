"""Gives every process that has this folder on its PYTHONPATH the kind `probes`."""

import os
import pkgutil
from pathlib import Path

from fleetcast_service import analyses
from fleetcast_worker import handlers

here = Path(__file__).parent
analyses.__path__.append(str(here / "kinds"))
handlers.__path__.append(str(here / "handlers"))

if os.environ["PROBES"] == "only":  # with no kernels to load, a worker starts sooner
    every_module = pkgutil.iter_modules
    pkgutil.iter_modules = lambda path=None, prefix="": every_module(
        path[1:] if path is analyses.__path__ else path, prefix
    )
