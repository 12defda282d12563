"""A line on stderr for each recording, which reads as well in a log or a notebook as in a terminal."""

import sys
import time
from datetime import timedelta

from scanner.batching.result import Outcome


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._total = self._count = 0
        self._began = time.monotonic()

    def say(self, message: str) -> None:
        if self._shown and sys.stderr:
            encoding = sys.stderr.encoding or "utf-8"
            print(message.encode(encoding, "backslashreplace").decode(encoding), file=sys.stderr, flush=True)

    def begin(self, outcomes: list[Outcome]) -> None:
        self._total, self._began = sum(each.status == "pending" for each in outcomes), time.monotonic()
        skipped = sum(each.skipped for each in outcomes)
        self.say(f"Recordings: {self._total:,} to reconstruct, {skipped:,} finished earlier")
        for each in outcomes:
            if each.status == "failed":
                self.say(f"{each.name}: FAILED. {each.error}")
            elif each.status == "ignored":
                self.say(f"Warning: {each.warnings[0]}")

    def advance(self, outcome: Outcome) -> None:
        self._count += 1
        left = (time.monotonic() - self._began) / self._count * (self._total - self._count)
        remaining = f", {timedelta(seconds=round(left))} left" if left else ""
        what = f"FAILED. {outcome.error}" if outcome.error else f"{outcome.points:,} points"
        what += f". {outcome.verdict}" if outcome.comparison else ""
        self.say(f"[{self._count}/{self._total}{remaining}] {outcome.name}: {what}")
        for warning in outcome.warnings:
            self.say(f"Warning: {warning}")
