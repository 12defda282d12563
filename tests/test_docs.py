"""The manual is true: its examples and command lines run, its links lead somewhere and its site builds."""

import re
import shlex
import subprocess
import sys
import tomllib
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

import click
import pytest

from scanner.cli import main
from scanner.simulation import default_rig
from tests.manual import PAGES, ROOT, anchors, blocks, fences, links, read, spans
from tests.manual_files import SUPPLIES
from tests.manual_reader import Reader, shell_lines
from tests.public_api import promises

CAMERA_SIZE = (256, 192)
PLACEHOLDER = re.compile(r"\b[A-Z]{3,}\b|\.\.\.|[|\[]")


def name(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", PAGES, ids=name)


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(default_rig, "__defaults__", (CAMERA_SIZE,))
    monkeypatch.setattr("scanner.cli._preview.has_display", lambda: False)
    with Reader(CAMERA_SIZE) as reader:
        yield reader


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python", "sh")], ids=name)
def test_the_examples_and_command_lines_run(page, reader):
    if name(page) in SUPPLIES:
        SUPPLIES[name(page)]()
    reader.follow(page)
    if page.name == "tutorial.md":
        fitted, used = (Path(folder, "rig.json").read_text("utf-8") for folder in (".", "scans/part"))
        assert used == fitted, "The scan must use the rig that the tutorial fitted"


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("scanner reconstruct missing --out a.ply", "exited with 1"),
        ("scanner lightcrafter --host 127.0.0.1 info", "emulator"),
        ("scanner view a.ply", "Mark"),
    ],
)
def test_a_line_that_fails_or_is_not_marked_is_noticed(reader, line, complaint):
    with pytest.raises(AssertionError, match=complaint):
        reader.type(line)


@every_page
def test_no_block_escapes_by_its_language(page):
    assert {language for _, language, _ in fences(page)} <= {"python", "sh", "toml", "json", "text"}
    for _, source in blocks(page, "toml"):
        tomllib.loads(source)


@every_page
def test_lines_for_other_programs_name_what_exists(page):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    lines = [line for _, source in blocks(page, "sh") for line in shell_lines(source)]
    mentions = [span for span in spans(page) if span.startswith(("make ", "pip install ", "python -m "))]
    for line in lines + mentions:
        match shlex.split(line, comments=True):
            case ["pip", "install", *_] | ["python", "-m", "pip", "install", *_]:
                for extras in re.findall(r"\.\[(.*?)]", line):
                    assert set(extras.split(",")) <= set(project["optional-dependencies"]), line
            case ["make", target, *settings]:
                assert target in targets, line
                assert all(find_spec(each.replace("NAME=", "benchmarks.")) for each in settings), line
            case ["python", "-m", module, *_]:
                assert find_spec(module), line
            case [program, *_]:
                assert program in ("scanner", "dask", "mkdocs"), line


def command_lines(page):
    """The words after ``scanner``, and whether the line is a whole one rather than a mention in prose."""
    for _, source in blocks(page, "sh"):
        for line in shell_lines(source):
            if line.startswith("scanner "):
                yield shlex.split(line, comments=True)[1:], True
    for span in spans(page):
        if span.startswith("scanner ") and not span.startswith("scanner COMMAND"):
            yield shlex.split(span)[1:], False


def parse(command, words, parent=None):
    """Check names, values and required options as click does, but call none of our callbacks."""
    context = click.Context(command, parent, **command.context_settings)
    values, rest, _ = command.make_parser(context).parse_args(list(words))
    if values.get("help") is True or values.get("version") is True:
        return
    for parameter in command.params:
        value, source = parameter.consume_value(context, values)
        if source is click.core.ParameterSource.COMMANDLINE and isinstance(value, str | list | tuple):
            parameter.type_cast_value(context, value)
        if parameter.required and parameter.value_is_missing(value):
            raise click.MissingParameter(ctx=context, param=parameter)
    if isinstance(command, click.Group):
        _, subcommand, rest = command.resolve_command(context, rest)
        parse(subcommand, rest, context)
    elif rest:
        raise click.UsageError(f"Unexpected {rest}")


def check_mention(words):
    """A mention may leave things out, but what it names must exist."""
    command, flags = main, {"--help", "--version"}
    for word in words:
        if isinstance(command, click.Group) and (subcommand := command.get_command(None, word)):
            command = subcommand
            flags |= {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    unknown = set(re.findall(r"--[a-z][a-z-]*", " ".join(words))) - flags
    if unknown or (command is main and not words[0].startswith("-")):
        raise click.UsageError(f"Unknown {unknown or words[0]}")


@every_page
def test_the_command_lines_parse(page):
    for words, whole in command_lines(page):
        try:
            if whole and not PLACEHOLDER.search(" ".join(words)):
                parse(main, words)
            else:
                check_mention(words)
        except click.UsageError as error:
            pytest.fail(f"scanner {shlex.join(words)}: {error.format_message()}")


@pytest.mark.parametrize(
    "line",
    [
        "rebuild scan",
        "reconstruct scan",
        "reconstruct scan --out a.ply --colour",
        "reconstruct one two --out a.ply",
        "patterns --projector lightcrafter --codec none --out stripes",
        "lightcrafter --host 127.0.0.1 shine",
    ],
)
def test_a_wrong_command_line_is_noticed(line):
    with pytest.raises(click.UsageError):
        parse(main, line.split())


@every_page
def test_the_links_resolve(page):
    for link in links(page):
        address = urlsplit(link)
        if not address.scheme:
            target = page.parent / unquote(address.path) if address.path else page
            assert target.exists(), link
            assert not address.fragment or unquote(address.fragment) in anchors(target), link


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        if (page := waiting.pop().resolve()) not in reached and page in PAGES:
            reached.add(page)
            waiting += [page.parent / urlsplit(link).path for link in links(page)]
    assert not {name(page) for page in set(PAGES) - reached if page.is_relative_to(ROOT / "docs")}


def test_the_tutorial_is_short_and_has_pictures():
    tutorial = ROOT / "docs/tutorial.md"
    assert len(read(tutorial).split()) < 1500
    assert sum(link.startswith("images/") for link in links(tutorial)) >= 3


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    return folder


def sections(file):
    """The plain text under each main heading of a built page."""
    parts = re.split(r"<h2.*?>(.*?)<a .*?</h2>", file.read_text(encoding="utf-8"))
    texts = [unescape(re.sub(r"<[^>]*>", "", part)) for part in parts]
    return dict(zip(texts[1::2], texts[2::2], strict=True))


def test_the_site_loads_nothing_from_a_network(site):
    loads = re.compile(r"""(<link[^>]*href=|\bsrc=|url\(|@import )["']?(https?:)?//""")
    for file in (*site.rglob("*.html"), *site.rglob("*.css")):
        assert not loads.search(file.read_text(encoding="utf-8")), file


def test_the_site_lists_every_command_and_option(site):
    texts = sections(site / "reference/commands.html")
    for path in promises():
        if path.startswith("$ scanner "):
            *command, last = path.split()[1:]
            if last.startswith("-") or len(command) > 1:
                assert last.startswith("#") or last in texts[" ".join(command[:2])], path
            else:
                assert f"scanner {last}" in texts, path
    for command in main.get_command(None, "lightcrafter").commands:
        assert f"Usage: scanner lightcrafter {command} " in texts["scanner lightcrafter"]


def test_the_site_shows_the_promised_api_and_no_more(site):
    entries = {
        f"{file.stem}.{heading}": text
        for file in site.glob("reference/api/*.html")
        for heading, text in sections(file).items()
    }
    promised = {path for path in promises() if not path.startswith("$")}
    assert set(entries) <= promised
    for path in promised - set(entries):
        owner = max((entry for entry in entries if path.startswith((f"{entry}.", f"{entry}("))), key=len)
        member = path.rpartition(".")[2]
        assert member.startswith("__") or member in entries[owner], path
    assert "NaN where unmeasured" in entries["scanner.Cloud"]  # an attribute's docstring
    assert "keep_flying=False" in entries["scanner.reconstruct"]
    assert "intersect" not in entries["scanner.simulation.Sphere"]  # public by its name, but not promised
