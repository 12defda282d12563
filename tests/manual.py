"""Reads the manual's pages: their code, links and headings."""

import json
import re
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", ROOT / "datasets/README.md", *sorted(ROOT.glob("docs/**/*.md")), *NOTEBOOKS]


def read(page):
    """A page's Markdown, or that of a notebook's text cells."""
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = json.loads(text)["cells"]
    return "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(read(page))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def fences(page):
    """The line number, language and text of each fenced block."""
    return [(token.map[0] + 1, token.info, token.content) for token in _tokens(page) if token.type == "fence"]


def blocks(page, *languages):
    """The line number and text of each fenced block in one of these languages."""
    return [(line, text) for line, language, text in fences(page) if language in languages]


def spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def links(page):
    return [token.attrs[key] for token in _inline(page) for key in ("href", "src") if key in token.attrs]


def anchors(page):
    """The headings' anchors as GitHub makes them."""
    tokens = _tokens(page)
    headings = (tokens[index + 1] for index, token in enumerate(tokens) if token.type == "heading_open")
    titles = ("".join(child.content for child in heading.children) for heading in headings)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
