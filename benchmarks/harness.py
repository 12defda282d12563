"""Timing and the table of results."""

import platform
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

from patterns.shared.jit import thread_count


def median_seconds(*jobs: Callable[[], object], repeats: int = 15) -> list[float]:
    """Each job's median time after one warm-up. The jobs take turns, so they share the machine's moods."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


class Results:
    """Prints each figure beside its target, and exits with 1 if any was missed."""

    def __init__(self) -> None:
        self._missed = False
        print(f"{_processor()}, {thread_count()} threads, Python {platform.python_version()}")

    def figure(self, name: str, value: float, unit: str = "") -> None:
        print(f"  {name:<66}{value:>10.4g} {unit}", flush=True)

    def target(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        self._missed |= not met
        bounds = [
            f"{sign} {bound:.4g}" for sign, bound in ((">=", at_least), ("<=", at_most)) if bound is not None
        ]
        self.figure(name, value, f"{unit:<5} target {', '.join(bounds)}: {'met' if met else 'MISSED'}")

    def finish(self) -> None:
        sys.exit(int(self._missed))


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()
