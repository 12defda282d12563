"""Results go to stdout, as text or JSON. Everything else goes to stderr."""

import codecs
import io
import json
import logging
import sys
import unicodedata
from collections.abc import Mapping
from typing import Any

import click

_PLAIN = str.maketrans(
    {"µ": "u", "×": "x", "°": "deg ", "±": "+/-", "§": "section ", "–": "-", "≤": "<=", "≥": ">="}
)


def write_any_text() -> None:
    """Spell out what the streams' code page lacks. On Windows, a redirected one would raise instead."""

    def spelt(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = unicodedata.normalize("NFKC", error.object[error.start : error.end].translate(_PLAIN))
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("scanner-spelt", spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="scanner-spelt")


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def note(message: str) -> None:
    click.echo(message, err=True)


def show_result(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    click.echo(json.dumps(result, indent=2, default=str, allow_nan=False) if as_json else text)
