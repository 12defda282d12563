"""The output folder: who may write there, which clouds are current, and how one gets its name."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from patterns.shared.files import SCRATCH_PREFIX, cannot_write, scratch_path
from patterns.shared.guard import check_output
from scanner.batching.job import Reply
from scanner.batching.locks import locked
from scanner.batching.result import Outcome
from scanner.batching.summary import SUMMARY_NAMES
from scanner.errors import OutputError
from scanner.files.output import check_free
from scanner.inputs.archives import archive_of

STATE_NAME = ".scanner-batch"
FORMAT = 1


@dataclass(frozen=True)
class OutputFolder:
    """Each cloud has a receipt, which goes before the cloud is replaced and comes back after."""

    path: Path
    scratch: Path

    @property
    def ignores_case(self) -> bool:
        return (self.path / STATE_NAME.upper()).exists()

    def cloud(self, name: str) -> Path:
        return self.path / f"{name}.ply"

    def finished(self, waiting: Outcome, fingerprint: str) -> Outcome | None:
        """The outcome of an earlier run with the same inputs, if its cloud is still there."""
        receipt = self._read_receipt(waiting.name)
        with suppress(OSError, KeyError, TypeError):
            size = self.cloud(waiting.name).stat().st_size
            if (receipt["fingerprint"], receipt["bytes"]) == (fingerprint, size):
                return replace(self._done(waiting, receipt), skipped=True)
        return None

    def source_of(self, name: str) -> Path | None:
        """The recording that the cloud of this name was made from."""
        source = self._read_receipt(name).get("source")
        return Path(source) if isinstance(source, str) else None

    def other_source(self, waiting: Outcome) -> Path | None:
        """The recording from another root, if any, whose cloud has this one's name."""
        source = self.source_of(waiting.name)
        with suppress(OSError):  # if that recording is gone, this may be the same one, moved
            if source and self.cloud(waiting.name).exists() and not _same(source, waiting.source):
                return source
        return None

    def publish(self, waiting: Outcome, fingerprint: str, reply: Reply) -> Outcome:
        """Give a worker's file its name, or else record the failure."""
        if "error" in reply:
            return self.fail(waiting, reply["error"])
        made, cloud = self.scratch / reply["file"], self.cloud(waiting.name)
        try:
            flush(made)
            receipt = {
                "format": FORMAT,
                "source": str(waiting.source),
                "fingerprint": fingerprint,
                "bytes": made.stat().st_size,
                "points": reply["points"],
                "rejected": reply["rejected"],
                "corrections": reply.get("corrections", {}),
                "warnings": reply["warnings"],
                "comparison": reply.get("comparison"),
            }
            cloud.parent.mkdir(parents=True, exist_ok=True)
            self._receipt(waiting.name).unlink(missing_ok=True)
            made.replace(cloud)
            _stale(cloud).unlink(missing_ok=True)
            self.write(self._receipt(waiting.name), json.dumps(receipt).encode())
        except OSError as cause:
            with suppress(OSError):
                made.unlink()
            return self.fail(waiting, cannot_write(cloud, cause))
        except OutputError as error:
            return self.fail(waiting, str(error))
        return self._done(waiting, receipt)

    def fail(self, waiting: Outcome, error: str) -> Outcome:
        """Set any earlier cloud aside, so that nobody takes it for this recording's."""
        cloud = self.cloud(waiting.name)
        try:
            self._receipt(waiting.name).unlink(missing_ok=True)
            if os.path.isfile(cloud):  # noqa: PTH113 (False, not an error, for a name that is too long)
                cloud.replace(_stale(cloud))
            if os.path.isfile(_stale(cloud)):  # noqa: PTH113
                error += f" Its earlier cloud is kept as {_stale(cloud).name}."
        except OSError:
            error += f" {cloud} is out of date, and could not be set aside."
        return replace(waiting, status="failed", error=error)

    def write(self, path: Path, data: bytes) -> None:
        """Write atomically, by way of the scratch folder, where the next run finds any leftovers."""
        made = scratch_path(self.scratch)
        try:
            made.write_bytes(data)
            flush(made)
            made.replace(path)
        except OSError as cause:
            raise OutputError(cannot_write(path, cause)) from cause

    def _done(self, waiting: Outcome, receipt: dict[str, Any]) -> Outcome:
        return replace(
            waiting,
            status="done",
            cloud=self.cloud(waiting.name),
            points=receipt["points"],
            rejected=dict(receipt["rejected"]),
            corrections=dict(receipt.get("corrections", {})),
            warnings=tuple(receipt["warnings"]),
            comparison=receipt.get("comparison"),
        )

    def _receipt(self, name: str) -> Path:
        return self.path / STATE_NAME / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}.json"

    def _read_receipt(self, name: str) -> dict[str, Any]:
        """Empty if it is missing, damaged or of another format: the cloud is then made again."""
        with suppress(OSError, ValueError):
            receipt = json.loads(self._receipt(name).read_bytes())
            if isinstance(receipt, dict) and receipt.get("format") == FORMAT:
                return receipt
        return {}


@contextmanager
def claim(path: Path, *, force: bool) -> Iterator[OutputFolder]:
    """Take the folder for one batch, and clear away what a killed one left."""
    check_output(OutputError, *(path / name for name in SUMMARY_NAMES))
    state = path / STATE_NAME
    with ExitStack() as stack:
        try:
            if not state.exists():  # then a summary there is not ours
                for name in SUMMARY_NAMES:
                    check_free(path / name, force)
            state.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(state / "lock", wait=False))
            for leftover in state.glob(f"{SCRATCH_PREFIX}*"):
                shutil.rmtree(leftover, ignore_errors=True)
            scratch = scratch_path(state)
            scratch.mkdir()
        except BlockingIOError:
            raise OutputError(
                f"Another batch is writing to {path}. Wait for it to end, or choose another folder."
            ) from None
        except OSError as cause:
            raise OutputError(cannot_write(path, cause)) from cause
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield OutputFolder(path, scratch)


def flush(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only what is open for writing
        os.fsync(file.fileno())


def _same(one: Path, other: Path) -> bool:
    """Whether they are one folder, or one place in one zip."""
    first, second = archive_of(one) or one, archive_of(other) or other
    return first.samefile(second) and one.relative_to(first) == other.relative_to(second)


def _stale(cloud: Path) -> Path:
    return cloud.with_name(f"{cloud.name}.stale")
