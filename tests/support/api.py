"""The API alone, on a real socket in this process."""

import threading
from contextlib import contextmanager

import httpx
import uvicorn

from fleetcast_service.app import create_app
from tests.support.waiting import eventually, free_port


@contextmanager
def running_api(settings):
    """A client of an API that has no worker: its jobs stay queued."""
    port = free_port()
    app = create_app(settings)
    server = uvicorn.Server(uvicorn.Config(app, port=port, log_config=None, access_log=False))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        eventually(lambda: server.started, pause=0.01)
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False
        ) as client:
            yield client
    finally:
        server.should_exit = True
        thread.join()
        app.state.database.close()
