"""Describes the public API and the commands, and compares them with the promises in public_api.json.

``python -m tests.public_api`` adds what is new to that file. It never takes a promise back.
"""

import inspect
import json
import re
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Protocol

import click

from scanner.cli import main
from tests.manual import PAGES, ROOT, blocks, spans

SNAPSHOT = Path(__file__).with_suffix(".json")
PACKAGE = re.compile(r"(scanner|patterns|calibration)(\.\w+)*")
# Users are handed these and do not make them, so their constructors may change.
HANDED_OUT = {"Board", "Cloud", "Correspondences", "Detection", "Flash", "SequencePlan", "SimulatedBench"}
HANDED_OUT |= {"Merged", "Pair", "SurfaceFit", "Verification"}
# What documented calls return, under the name of the call, since these classes are free to move.
RESULTS = {
    "scanner.Bench.scan_views()": "scanner.capture.rounds:Round",
    "scanner.batch()": "scanner.batching.result:BatchResult",
    "scanner.batch().outcomes[]": "scanner.batching.result:Outcome",
    "scanner.calibrate()": "scanner.calibrating.result:CalibrationResult",
    "scanner.doctor()": "scanner.setup.doctoring:Diagnosis",
    "scanner.doctor().links[]": "scanner.capture.checkup:Link",
    "scanner.inspect()": "scanner.inspection.report:Inspection",
    "scanner.inspect().quality[]": "scanner.inspection.quality:Quality",
    "scanner.verification.check_drift()": "calibration.solver:Drift",
    "scanner.devices.lightcrafter.LightCrafter.safety_verdict()": (
        "scanner.devices.lightcrafter.gate.verdict:SafetyVerdict"
    ),
}
# The manual offers these whole, without naming each part.
WHOLE = re.compile(r"scanner\.devices\.lightcrafter\.(LightCrafter|values|firmware)\.\w+(\.\w+)?")


def parameters(function):
    """As in a signature, without annotations. A default that is not a plain value is "..."."""

    def text(parameter):
        default = parameter.default
        plain = isinstance(default, Enum | str | int | float | tuple | None)
        value = "" if default is parameter.empty else f"={default!r}" if plain else "=..."
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        return stars + parameter.name + value

    every = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    every = [each for each in every if not each.name.startswith("_")]
    return {
        "positional": [text(each) for each in every if each.kind < each.VAR_POSITIONAL],
        "keyword": [text(each) for each in every if each.kind >= each.VAR_POSITIONAL],
    }


def _ours(thing):
    return PACKAGE.fullmatch(getattr(thing, "__module__", None) or "")


def _members(path, kind):
    if issubclass(kind, Enum):
        yield from ((f"{path}.{member.name}", {"value": repr(member.value)}) for member in kind)
        return
    for base in filter(_ours, kind.__mro__):
        made = re.findall(r"self\.(\w+)(?=[:,]| =)", inspect.getsource(base))
        for name in {*vars(base), *inspect.get_annotations(base), *made}:
            if not name.startswith("_") or name in ("__enter__", "__matmul__"):
                member = getattr(kind, name, None)
                yield f"{path}.{name}", parameters(member) if callable(member) else {}


def _describe(path, thing):
    if inspect.ismodule(thing):
        own = [name for name, each in vars(thing).items() if getattr(each, "__module__", "") == path]
        for name in getattr(thing, "__all__", [name for name in own if not name.startswith("_")]):
            yield from _describe(f"{path}.{name}", getattr(thing, name))
    elif not inspect.isclass(thing):
        yield path, parameters(thing) if callable(thing) else {}
    elif issubclass(thing, Exception):
        kinds = ("ScannerError", "ScannerWarning", "DeviceError", "ValueError")
        yield path, {"accepts": [base.__name__ for base in thing.__mro__ if base.__name__ in kinds]}
    else:
        unmade = thing.__name__ in HANDED_OUT or issubclass(thing, Enum) or Protocol in thing.__bases__
        yield path, {} if unmade else parameters(thing)
        yield from _members(path, thing)


def _commands(path, command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    required = [each.opts[0] for each in command.params if each.required and each not in arguments]
    places = [f"#{index}" + ("" if each.required else "=...") for index, each in enumerate(arguments, 1)]
    yield path, {"positional": places, "keyword": required}
    for each in command.params:
        values = 0 if getattr(each, "is_flag", False) else each.nargs
        accepts = [str(choice) for choice in getattr(each.type, "choices", ())]
        default = each.default if isinstance(each.default, str | int | float) else None
        entry = {"value": f"{values} values, default {default!r}", "accepts": accepts}
        entry["accepts"] += ["(repeated)"] * each.multiple
        names = [f"#{arguments.index(each) + 1}"] if each in arguments else each.opts + each.secondary_opts
        yield from ((f"{path} {name}", entry) for name in names if not getattr(each, "hidden", False))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from _commands(f"{path} {name}", command.get_command(None, name))


def _modules():
    """Those that the reference names."""
    for name in sorted(set(filter(PACKAGE.fullmatch, spans(ROOT / "docs/reference.md")))):
        if (path := ROOT.joinpath(*name.split("."))).is_dir() or path.with_suffix(".py").exists():
            yield name, import_module(name)


def present():
    """Everything that those modules and the command have today."""
    found = dict(_commands("$ scanner", main))
    for name, module in _modules():
        found |= _describe(name, module)
    for call, home in RESULTS.items():
        module, name = home.split(":")
        found |= _members(call, getattr(import_module(module), name))
    return {path: {key: value for key, value in entry.items() if value} for path, entry in found.items()}


def offered(found):
    """The part that the manual mentions. The rest is internal, even without a leading underscore."""
    pages = [page for page in PAGES if page.name != "architecture.md"]
    code = [text for page in pages for text in (*spans(page), *(text for _, text in blocks(page, "python")))]
    words = {*re.findall(r"\w+", " ".join(code)), "__enter__", "__matmul__"}
    return {
        path: entry
        for path, entry in found.items()
        if path.startswith("$")
        or WHOLE.fullmatch(path)
        or words.issuperset(re.findall(r"\w+", path)[: -1 if "value" in entry else None])  # enums are whole
    }


def compatible(old, new):
    """Whether every use of the old entry means the same with the new one."""
    before, after = (
        dict(text.partition("=")[::2] for text in entry.get("positional", []) + entry.get("keyword", []))
        for entry in (old, new)
    )
    old_order, new_order = ([text.partition("=")[0] for text in e.get("positional", [])] for e in (old, new))
    return (
        old.get("value") == new.get("value")
        and set(old.get("accepts", ())) <= set(new.get("accepts", ()))
        and new_order[: len(old_order)] == old_order
        # A flag that stops being required leaves this list. Its own entry shows that it still exists.
        and all(name in after or name.startswith("--") for name in before)
        and all(after.get(name) == default for name, default in before.items() if default)
        and all(default or name in before or name.startswith("*") for name, default in after.items())
    )


def broken(promised, found):
    return [
        f"{path}: was {old}, is {found.get(path, 'gone')}"
        for path, old in promised.items()
        if path not in found or not compatible(old, found[path])
    ]


def promises():
    return json.loads(SNAPSHOT.read_text(encoding="utf-8"))


if __name__ == "__main__":
    promised, found = promises() if SNAPSHOT.exists() else {}, present()
    if faults := broken(promised, found):
        sys.exit("\n".join(["Nothing was added, because these promises are broken:", *faults]))
    kept = {path: found[path] for path in sorted({*promised, *offered(found)})}
    lines = (f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in kept.items())
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")
    print(f"Added {len(kept) - len(promised)} promises; there are {len(kept)}.")
