"""Every command and option that a message, a help text or a page names exists where it is named."""

import ast
import re

import click
import pytest

from scanner.cli import COMMANDS, main
from tests.manual import PAGES, ROOT, spans
from tests.messages import reachable, texts_in

OPTION = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*\b(?!-)")
# A command line, or a mention of one, runs to the end of its sentence.
ADDRESSED = re.compile(r"(?<![\w.-])(?<![Tt]he )(scanner|pip|dask) ([a-z]+)\b((?:[^.\n`]|\.\w)*)")
PROSE = {"needs", "wrote"}  # words that may follow "scanner" without being commands

# Definitions that a command's source leads to, but that it never runs.
WRITER = {"RecordingWriter"}  # by way of Recording.save
UNITS = {"read_geometry"}  # whose warnings about a background's unit are not shown
PAGE = {"Desk"}  # where a message names a command's option, the page says that it is one
UNUSED = {
    "app": {"load_rig", *PAGE},  # it checks the set-up file without its rig
    "view": PAGE,
    "demo": {
        "calibrate",
        "verify",
        "load",
        "check_rig_fits",
        "check_rig_explains",
        "ADVICE",
        "reconstruct",
        "cloud_of",
        "build_model",
        "check_options",
    },
    "doctor": {"load_rig", "reconstruct", "cloud_of", "build_model", "check_options"},
    "calibrate": {
        "report",
        "_choose_rig",
        "Bench",
        "connect",
        "load_rig",
    },  # it reads no rig, and scans nothing
    "batch": {"report", *UNITS},  # the report is given the result
    "reconstruct": UNITS,
    # A background that does not load is referred to scanner reconstruct, and views that do not fit to merge.
    "scan": {"load", "merge", "Merged", *UNITS, *PAGE},
    "merge": {"Turntable"},  # which it does not save
    "verify": {"pair_by_side", "pair_sources"},
}


def options_of(command):
    own = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return own.union(["--help"], *map(options_of, getattr(command, "commands", {}).values()))


OPTIONS = {name: options_of(main.get_command(None, name)) for name in COMMANDS}


def faults(text, at_hand):
    """What a text names that does not exist, for the command that it names or else among ``at_hand``."""
    for program, word, rest in ADDRESSED.findall(text):
        if program == "scanner" and word not in PROSE:
            yield from {*OPTION.findall(rest)} - OPTIONS[word] if word in OPTIONS else [f"scanner {word}"]
    unaddressed = ADDRESSED.sub(lambda found: found[0] if found[2] in PROSE else "", text)
    yield from {*OPTION.findall(unaddressed)} - at_hand


def helps(command):
    yield command.help or ""
    yield from (each.help or "" for each in command.params if isinstance(each, click.Option))
    for inner in getattr(command, "commands", {}).values():
        yield from helps(inner)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_advises_only_what_it_takes(name):
    unused = UNUSED.get(name, set()) | (set() if "--force" in OPTIONS[name] else WRITER)
    found = reachable(f"scanner.cli.{name}", unused)
    texts = [(place, text) for place, node in found.items() for text in texts_in(node) if " " in text]
    texts += [("help", text) for text in helps(main.get_command(None, name))]
    assert not [(fault, place, text) for place, text in texts for fault in faults(text, OPTIONS[name])]


def test_every_text_in_the_source_and_the_manual_names_what_exists():
    anywhere = {"--version", "--nthreads", "--memory-limit"}.union(*OPTIONS.values())  # the two are Dask's
    files = [
        path for package in ("scanner", "calibration", "patterns") for path in (ROOT / package).rglob("*")
    ]
    texts = [(page, span) for page in PAGES for span in spans(page) if span.startswith(("--", "scanner "))]
    texts += [(path, path.read_text("utf-8")) for path in files if path.suffix == ".toml"]
    for path in (path for path in files if path.suffix == ".py"):
        texts += [(path, text) for text in texts_in(ast.parse(path.read_text("utf-8")))]
    assert not [(fault, path.name, text) for path, text in texts for fault in faults(text, anywhere)]


def test_wrong_advice_is_noticed():
    assert list(faults("Give --rig. Or run scanner mesh --step 3, or not.", {"--out"})) == ["--step", "--rig"]
    assert list(faults("Run scanner polish.", set())) == ["scanner polish"]
    advice = [text for node in reachable("scanner.cli.calibrate").values() for text in texts_in(node)]
    assert any("--projector" in text and "size" in text for text in advice)
