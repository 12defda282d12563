"""The program of a worker process: a job on each line of stdin, a reply on each line of stdout."""

import hashlib
import json
import os
import platform
import queue
import tempfile
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from calibration.files import native
from patterns.errors import ScannerError, ScannerWarning
from patterns.mirrors import MirrorArray
from patterns.shared.files import cannot_write, scratch_path
from scanner.batching.job import Comparing, Job, Reply, package_version
from scanner.batching.locks import compiling_in_turn
from scanner.clouds.advice import explain_rejections
from scanner.clouds.cloud import Cloud, cloud_points, point_count, write_cloud
from scanner.clouds.summary import rounded
from scanner.comparing.errors import ComparisonError
from scanner.comparing.result import Comparison, write_comparison
from scanner.comparing.workflow import measure, open_model
from scanner.inputs.recordings import reconstruct

_VERSION = package_version()


def run(job: Job) -> Reply:
    """Leave the cloud in the scratch folder. Only the batch itself gives it its name."""
    folder, scratch = job["folder"], Path(job["scratch"])
    try:
        _check_machine(job)
        turn = scratch / hashlib.sha256(platform.node().encode()).hexdigest()[:16]
        with compiling_in_turn(turn), warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always", ScannerWarning)
            cloud = _reconstruct(job)
            rejected = cloud.rejected
            points = point_count(cloud)
            if not points:
                return Reply(error=f"{folder} gave no points. {explain_rejections(rejected)}")
            path = scratch_path(scratch)
            comparing = job["settings"].get("comparing")
            compared = _compare(cloud, comparing) if comparing else None
            _write(
                path, lambda file: write_comparison(file, compared) if compared else write_cloud(file, cloud)
            )
    except ComparisonError as error:
        return Reply(error=f"{folder}: {error}")
    except ScannerError as error:
        return Reply(error=str(error))
    except MemoryError:
        return Reply(error=f"{folder}: out of memory. Run again with fewer workers.")
    except Exception as error:
        return Reply(error=f"{folder}: unexpected {type(error).__name__}: {error}. Please report it.")
    notes = list(dict.fromkeys(str(each.message) for each in held))
    return Reply(
        file=path.name,
        points=points,
        rejected=rejected,
        corrections=rounded(cloud.corrections),
        warnings=notes,
        comparison=compared.to_dict() if compared else None,
    )


def _check_machine(job: Job) -> None:
    if job["settings"]["version"] != _VERSION:
        raise ScannerError(
            f"{job['folder']}: the worker on {platform.node()} has structured-light-scanner {_VERSION}, "
            f"but the batch has {job['settings']['version']}. Install the same version on both."
        )
    if not Path(job["scratch"]).is_dir():
        raise ScannerError(
            f"{job['folder']}: the worker on {platform.node()} cannot see {job['scratch']}. "
            "Share the recordings and the output folder under the same paths on every machine."
        )


def _reconstruct(job: Job) -> Cloud:
    settings = job["settings"]
    rig = None if settings["rig"] is None else native.from_document(settings["rig"])
    projector = None if settings["projector"] is None else MirrorArray(**settings["projector"])
    return reconstruct(
        job["folder"], rig, layout=settings["layout"], projector=projector, **settings["options"]
    )


def _compare(cloud: Cloud, comparing: Comparing) -> Comparison:
    model = open_model(comparing["model"], comparing["unit"])
    return measure(cloud_points(cloud), model, comparing["tolerance_mm"])


def _write(path: Path, write: Callable[[BinaryIO], None]) -> None:
    try:
        with path.open("xb") as file:
            write(file)
    except OSError as cause:
        path.unlink(missing_ok=True)
        raise ScannerError(cannot_write(path, cause)) from cause


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the batch ends or is killed, and then the worker stops at once."""
    try:
        for line in requests:
            jobs.put(json.loads(line))
    finally:
        os._exit(0)


def serve() -> None:
    # The pipes get descriptors of their own, so that no library's print can garble a reply.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    while True:
        job = jobs.get()
        tempfile.tempdir = job["scratch"]  # a worker may be killed, and the batch then clears up its zip
        replies.write(json.dumps(run(job)).encode() + b"\n")
        replies.flush()


if __name__ == "__main__":
    serve()
