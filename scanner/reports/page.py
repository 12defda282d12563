"""What a page is made of, and its HTML. Every string in these values is escaped on the way out."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

Tone = Literal["good", "fair", "poor", "plain"]

_MODULES = ("unpack", "shaders", "pose", "painter", "gestures", "report")  # each after those that it imports
_DEEPEST = 16  # levels of settings that get rows of their own


@dataclass(frozen=True)
class Scale:
    """A colour bar: evenly spaced CSS colours, and the labels of its ends."""

    colours: Sequence[str]
    low: str
    high: str


@dataclass(frozen=True)
class Picture:
    title: str
    uri: str | None
    """A data URI, or None to leave the frame empty."""
    caption: str = ""
    scale: Scale | None = None


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    heads: Sequence[str] = ()
    numeric: Sequence[int] = ()
    """The columns that are set to the right."""
    swatches: Sequence[str] = ()
    """A CSS colour for each row."""


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    word: str
    text: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    verdict: Verdict | None = None
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    layout: Literal["maps", "wide", "beside", "thumbnails"] = "maps"


@dataclass(frozen=True)
class View:
    """A surface to turn, as viewer.py packs it, and a picture for browsers without WebGL."""

    data: Mapping[str, Any]
    fallback: str
    caption: str
    scale: Scale | None = None
    """If the colours are deviations rather than a photograph."""


@dataclass(frozen=True, kw_only=True)
class Page:
    kind: str
    title: str
    figures: Mapping[str, str]
    sections: Sequence[Section]
    verdict: Verdict | None = None
    view: View | None = None
    note: str = ""


def render_page(page: Page) -> bytes:
    """The whole file. Its content security policy allows our one script and no request."""
    script = _one_script()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    html = _templates().get_template("page.html")
    text = html.render(
        page=page,
        style=_asset("page.css"),
        script=script,
        digest=digest,
        version=version("structured-light-scanner"),
    )
    return text.encode("utf-8", "backslashreplace")  # a file's name need not be valid Unicode


def render_fragment(*sections: Section) -> str:
    """For a notebook, which brings its own style."""
    text = _templates().get_template("fragment.html").render(sections=sections)
    return text.encode("utf-8", "backslashreplace").decode()


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as rows of a dotted name and a value."""
    for key, value in values.items():
        if isinstance(value, Mapping) and prefix.count(".") < _DEEPEST:
            yield from flattened(value, f"{prefix}{key}.")
            continue
        try:
            text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        except RecursionError:
            text = "(nested too deeply to show)"
        yield f"{prefix}{key}", text


def _one_script() -> str:
    """The viewer's modules end to end, since a page that is a single file cannot import any."""
    text = "\n".join(_asset(f"viewer/{name}.js") for name in _MODULES)
    return '"use strict";\n' + re.sub(r"(?m)^(import .*\n|export )", "", text)


def _asset(name: str) -> str:
    return (files("scanner.reports") / "templates" / name).read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("scanner.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
