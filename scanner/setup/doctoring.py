"""``scanner.doctor``"""

import logging
import platform
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any

from patterns.errors import ScannerError
from patterns.shared.files import PathLike
from patterns.shared.guard import guarding
from scanner.capture.checkup import LINKS, Link, check_bench
from scanner.capture.errors import TimingError
from scanner.files.output import atomic_file, check_free
from scanner.setup.opening import OpeningError, connect


@dataclass(frozen=True)
class Diagnosis:
    """Print it for the report. Each of its ``links`` has a name, a status, a finding and a remedy."""

    links: tuple[Link, ...]

    @property
    def healthy(self) -> bool:
        """Whether no link has a fault. Warnings do not count."""
        return all(link.status != "fault" for link in self.links)

    def to_dict(self) -> dict[str, Any]:
        """In values that JSON can hold."""
        return {"healthy": self.healthy, "links": [asdict(link) for link in self.links]}

    def __str__(self) -> str:
        lines = [
            textwrap.fill(
                f"{link.finding} {link.remedy}",
                100,
                initial_indent=f"{link.name:<12}{link.status:<9}",
                subsequent_indent=" " * 21,
                break_on_hyphens=False,
                break_long_words=False,
            )
            for link in self.links
        ]
        return "\n".join(
            [*lines, "The bench is ready." if self.healthy else "Mend the fault, and run this again."]
        )


def doctor(
    config: PathLike,
    *,
    traffic: PathLike | None = None,
    force: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Diagnosis:
    """Try each link of the bench that a set-up file describes, and say what to fix.

    Aim it at a plain, still surface first. It needs no rig. ``traffic`` names a text file for a bug report,
    which gets the diagnosis and the projector's messages. ``progress`` is told each link's name.
    """
    with guarding():
        if traffic is not None:
            check_free(traffic, force)
        found = {name: Link(name, "skipped", "It rests on a link that has a fault.") for name in LINKS}
        with _listening(wanted=traffic is not None) as messages:
            for link in _links(config):
                found[link.name] = link
                if progress:
                    progress(link.name)
        diagnosis = Diagnosis(tuple(found.values()))
        if traffic is not None:
            system = f"scanner {version('structured-light-scanner')}, Python {platform.python_version()}"
            with atomic_file(traffic) as file:
                lines = [f"{system}, {platform.platform()}", str(diagnosis), "", *messages, ""]
                file.write("\n".join(lines).encode(errors="replace"))
        return diagnosis


def _links(config: PathLike) -> Iterator[Link]:
    try:
        bench = connect(config, with_rig=False)
    except OpeningError as error:
        yield Link("connection" if error.table == "projector" else "camera", "fault", str(error))
        return
    except TimingError as error:
        yield Link("trigger", "fault", str(error))
        return
    try:
        yield from check_bench(bench)
    except BaseException as error:
        bench.close(after=error)
        raise
    with suppress(ScannerError):  # every pass has ended dark, or its link has said that it could not
        bench.close()


@contextmanager
def _listening(*, wanted: bool) -> Iterator[list[str]]:
    messages: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(f"{record.relativeCreated / 1000:9.3f} {record.getMessage()}")

    log, keeper = logging.getLogger("scanner.wire"), Keeper()
    before = log.level, log.propagate
    if wanted:
        log.addHandler(keeper)
        log.setLevel(logging.DEBUG)
        log.propagate = False
    try:
        yield messages
    finally:
        log.removeHandler(keeper)
        log.setLevel(before[0])
        log.propagate = before[1]
