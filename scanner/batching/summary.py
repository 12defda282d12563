"""The summary as JSON and CSV. It describes the folder, not the run, so a resumed batch gives the same."""

import csv
import io
import json
import re
from collections.abc import Sequence
from typing import Any

from scanner.batching.result import Outcome

SUMMARY_NAMES = ("summary.json", "summary.csv")
FORMAT = 1
_COMPARED = ("passed", "rms_mm", "min_mm", "max_mm", "within", "seen", "verdict")

# Words that a spreadsheet turns into a truth value or a date.
_CONVERTED = re.compile(
    r"(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/.,\s]*\d[-/.,:\s\d]*$", re.I
)


def row(outcome: Outcome) -> dict[str, Any]:
    return {
        "name": outcome.name,
        "status": outcome.status,
        "points": outcome.points,
        "cloud": f"{outcome.name}.ply" if outcome.cloud else None,
        "source": str(outcome.source),
        "error": outcome.error,
        "warnings": list(outcome.warnings),
        "rejected": dict(outcome.rejected),
        "corrections": dict(outcome.corrections),
    } | ({"comparison": dict(outcome.comparison)} if outcome.comparison else {})


def summary_files(outcomes: Sequence[Outcome]) -> dict[str, bytes]:
    rows = [row(each) for each in outcomes]
    document = json.dumps({"format": FORMAT, "recordings": rows}, indent=1) + "\n"
    return dict(zip(SUMMARY_NAMES, (document.encode(), _csv(rows)), strict=True))


def as_text(value: str) -> str:
    """An apostrophe before whatever a spreadsheet might read as a formula, a number or a date."""
    plain = not value or ((value[0].isalpha() or value[0] == "/") and not _CONVERTED.match(value))
    return value if plain else f"'{value}"


def _csv(rows: Sequence[dict[str, Any]]) -> bytes:
    columns = ["name", "status", "points", "cloud", "source", "error", "warnings"]
    columns += _COMPARED if any("comparison" in each for each in rows) else ()
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for each in rows:
        cells = {**each.get("comparison", {}), **each, "warnings": " ".join(each["warnings"])}
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in map(cells.get, columns))
    return text.getvalue().encode("utf-8-sig", "backslashreplace")  # Excel needs the mark to take UTF-8
