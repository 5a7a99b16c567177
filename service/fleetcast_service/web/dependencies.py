"""What a route can ask for. Each is async, so that it costs no trip to a thread."""

from typing import Annotated

from fastapi import Depends, Request

from fleetcast_service.keys.caller import Caller
from fleetcast_service.settings import Settings
from fleetcast_service.store.database import Database


async def _database(request: Request) -> Database:
    return request.app.state.database


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


async def _caller(request: Request) -> Caller:
    return getattr(request.state, "caller", Caller())


Db = Annotated[Database, Depends(_database)]
Configured = Annotated[Settings, Depends(_settings)]
Calling = Annotated[Caller, Depends(_caller)]
