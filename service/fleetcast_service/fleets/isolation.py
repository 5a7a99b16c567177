"""Runs a large upload, or any workbook, in a process of its own.

There it cannot hold the API's interpreter lock, its memory is capped and given back, and a crash of
the workbook reader harms nobody else.
"""

import asyncio
import gc
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from fleetcast_service.fleets.uploading import Order, Receipt, carry_out
from fleetcast_service.intake.files import File
from fleetcast_service.intake.limits import MEGABYTE, IntakeLimits
from fleetcast_service.intake.report import UploadRefusal
from fleetcast_service.problems import Problem
from fleetcast_service.store.database import Database, is_outage

_LARGE = MEGABYTE // 2

# Not the threads that answer other requests, which uploads that wait for a lock could use up.
_small_uploads = ThreadPoolExecutor(4, "upload")
_large_uploads = ThreadPoolExecutor(2, "large-upload")


async def run_order(database: Database, order: Order) -> Receipt:
    loop = asyncio.get_running_loop()
    if any(file.may_unpack_to(_LARGE) for file in order.body.files.values()):
        return await loop.run_in_executor(_large_uploads, _in_child, database, order)
    return await loop.run_in_executor(_small_uploads, carry_out, database, order)


def _in_child(database: Database, order: Order) -> Receipt:
    files = {part: (file.name, file.content.fileno()) for part, file in order.body.files.items()}
    for file in order.body.files.values():
        file.content.flush()
    url = database.engine.url.render_as_string(hide_password=False)
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=[descriptor for _, descriptor in files.values()],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    ) as child:
        assert child.stdin and child.stdout
        pickle.dump((url, replace(order, body=replace(order.body, files={})), files), child.stdin)
        child.stdin.flush()
        answer = child.stdout.read()
        child.wait()
    if child.returncode == -signal.SIGABRT:  # how the workbook reader meets the cap on memory
        raise _out_of_memory(order.limits)
    if child.returncode:
        raise RuntimeError(f"The upload's process ended with status {child.returncode}.")
    outcome = pickle.loads(answer)
    if isinstance(outcome, Problem):
        raise outcome
    return outcome


def _out_of_memory(limits: IntakeLimits) -> Problem:
    what = (
        "needs more than {} MB of memory (in a workbook, look for a stray cell far from the table)"
    )
    return limits.exceeded("max_upload_memory_mb", what, None)


def _serve_one_order() -> None:
    url, order, files = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # it would walk millions of rows again and again, and find no cycle
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # a lower cap is in force, or the system has no such cap
        resource.setrlimit(
            resource.RLIMIT_DATA, (order.limits.max_upload_memory_mb * MEGABYTE,) * 2
        )
    for part, (name, descriptor) in files.items():
        order.body.files[part] = File(name, os.fdopen(descriptor, "rb"))
    database = Database(url, connections=1)
    outcome: Receipt | UploadRefusal
    try:
        outcome = carry_out(database, order)
    except Problem as problem:
        outcome = UploadRefusal(problem, getattr(problem, "files", []))
    except MemoryError:
        outcome = UploadRefusal(_out_of_memory(order.limits), [])
    except Exception as error:
        if not is_outage(error):
            raise
        detail = "The database cannot be reached. Try again after `Retry-After` seconds."
        outcome = UploadRefusal(Problem(503, "unavailable", detail, [], {"Retry-After": "2"}), [])
    database.close()
    pickle.dump(outcome, sys.stdout.buffer)


def _end_with_parent() -> None:
    """An upload whose server was killed must not be stored behind its sender's back."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    _serve_one_order()
