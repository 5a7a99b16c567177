"""The API."""

from importlib import import_module
from importlib.util import find_spec

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from fleetcast_service.settings import Settings
from fleetcast_service.store.database import Database
from fleetcast_service.web.errors import install_error_handlers, problems


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(title="Fleetcast", redoc_url=None)
    app.state.settings = settings
    app.state.database = Database(settings.database)
    install_error_handlers(app)
    if find_spec("fleetcast_service.fleets.routes"):
        router = import_module("fleetcast_service.fleets.routes").router
        app.include_router(router, responses=problems(400, 401, 403, 422, 503))

    @app.get("/readyz")
    def ready() -> dict[str, str]:
        return {}

    return app
