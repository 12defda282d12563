"""The same workers, driven by Dask distributed.

Each Dask thread hands its job to a worker process of ours. A recording that crashes that process
therefore cannot take down the Dask worker, nor the other recordings on it.
"""

import json
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path

from patterns.shared.files import cannot_write
from scanner.batching.folder import flush
from scanner.batching.job import Job, Reply
from scanner.batching.local import Worker
from scanner.batching.result import BatchError

CONNECT_SECONDS = 10

_idle: list[Worker] = []  # in a Dask worker: our processes between two jobs


def run_on_cluster(
    jobs: Sequence[Job], address: str, say: Callable[[str], None]
) -> Generator[tuple[Job, Reply], None, None]:
    """Replies as they arrive. Dask gives the jobs of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise BatchError(
            'A scheduler needs Dask. In the project folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise BatchError(
            f"Cannot reach a Dask scheduler at {address}: {cause}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from cause
    with client:
        if not client.nthreads():
            say(f"Waiting for workers. Start one with: dask worker {address}")
        waiting = {client.submit(_reconstruct, json.dumps(job), pure=False): job for job in jobs}
        for future in distributed.as_completed(waiting, loop=client.loop):
            job = waiting.pop(future)
            try:
                reply = future.result()
            except (CancelledError, distributed.comm.CommClosedError) as cause:
                raise BatchError(
                    f"The Dask scheduler at {address} was lost, or cancelled the work. "
                    "Run the batch again: it goes on where it stopped."
                ) from cause
            except distributed.KilledWorker:
                reply = Reply(error=f"{job['folder']}: Dask workers kept dying with it. See their logs.")
            except Exception as cause:
                reply = Reply(
                    error=f"{job['folder']}: {type(cause).__name__} on a Dask worker: {cause}. "
                    "Install the same version of structured-light-scanner on every machine."
                )
            future.release()  # or Dask would redo a finished job when its worker is lost
            yield job, reply
        with suppress(OSError):
            client.run(_dismiss_idle, on_error="ignore")


def _reconstruct(text: str) -> Reply:
    job: Job = json.loads(text)  # as text, because Dask searches containers for its own keys
    try:
        worker = _idle.pop()
    except IndexError:
        worker = Worker(threads=1)  # Dask runs one job for each of its threads
    try:
        reply = worker.run(job)
    finally:
        _idle.append(worker)
    if "file" in reply:  # only this machine can flush what it wrote
        path = Path(job["scratch"], reply["file"])
        try:
            flush(path)
        except OSError as cause:
            return Reply(error=cannot_write(path, cause))
    return reply


def _dismiss_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().close()
