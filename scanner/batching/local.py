"""Worker processes on this machine.

They are plain subprocesses. Multiprocessing would run the user's script again in each, and its pools
give up on all jobs when one worker dies.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

from patterns.shared.jit import thread_count
from scanner.batching.job import Job, Reply

_COMMAND = (sys.executable, "-P", "-m", "scanner.batching.worker")
_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
# Has glibc keep one recording's memory for the next. Fresh pages cost as much as the reconstruction.
_REUSE_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**31 - 1)}


class Worker:
    """A process that starts with its first job, and again after a crash."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self._guard = threading.Lock()
        self._killed = False

    def run(self, job: Job) -> Reply:
        try:
            process = self._running()
        except OSError as cause:
            return Reply(error=f"{job['folder']}: no worker could be started: {cause}. Try fewer workers.")
        assert process.stdin and process.stdout
        with suppress(OSError, ValueError):
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            reply: Reply = json.loads(process.stdout.readline())
            return reply
        self.close()
        return Reply(error=f"{job['folder']}: {_explain_death(process.returncode)}")

    def kill(self) -> None:
        """Stop for good. Safe to call while another thread waits in `run`."""
        with self._guard:
            self._killed = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # closes the pipes, at which the worker leaves
                pass
            process.wait()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._guard:
            if self._killed:
                raise OSError("the batch has stopped")
            if self._process and self._process.poll() is not None:  # died while idle: no recording's fault
                self.close()
            self._process = self._process or _start(self._threads)
            return self._process


def _start(threads: int) -> subprocess.Popen[bytes]:
    search_path = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
    limits = dict.fromkeys(_THREAD_LIMITS, str(threads))
    return subprocess.Popen(
        _COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**_REUSE_MEMORY, **os.environ, "PYTHONPATH": search_path, **limits},
        # Ctrl-C reaches only the batch, which then stops its workers.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _explain_death(code: int) -> str:
    names = {-each.value: each.name for each in signal.Signals}
    how = f"was killed by {names[code]}" if code in names else f"crashed with exit status {code}"
    return f"its worker {how}. Run the batch again, with fewer workers if memory ran out."


def share_cores(cores: int, workers: int | None, jobs: int) -> list[int]:
    """How many threads each worker gets. They add up to the cores, unless more workers are asked for."""
    count = min(workers or cores, jobs)
    return [max(1, (cores + index) // count) for index in range(count)]


def run_locally(jobs: Sequence[Job], workers: int | None) -> Generator[tuple[Job, Reply], None, None]:
    """Replies as they arrive. The workers go on while the caller deals with one."""
    crew = [Worker(threads) for threads in share_cores(thread_count(), workers, len(jobs))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in crew:
        idle.put(worker)

    def run(job: Job) -> tuple[Job, Reply]:
        worker = idle.get()
        try:
            return job, worker.run(job)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(len(crew))
    try:
        for future in as_completed([pool.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        for worker in crew:
            worker.kill()
        pool.shutdown(cancel_futures=True)
        for worker in crew:
            worker.close()
