"""Writes the command and API references, as Markdown, from the live commands and objects.

Signatures and docstrings are read at run time, because decorators add the shared options to them.
"""

import ast
import inspect
import re
import textwrap
from collections import defaultdict
from enum import Enum
from functools import cache, cached_property
from itertools import pairwise
from pkgutil import resolve_name

import click

from scanner.cli import main
from tests.public_api import HANDED_OUT, PACKAGE, RESULTS, promises

WIDTH = 100
SPECIAL = {"__enter__": "It is a context manager.", "__matmul__": "It takes the operator `@`."}


def commands_text():
    return "\n\n".join(_help_texts(main, "scanner", None))


def _help_texts(command, name, parent):
    context = command.context_class(command, parent, name, terminal_width=WIDTH, **command.context_settings)
    level = "###" if parent and parent.parent else "##"
    yield f"{level} {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    if isinstance(command, click.Group):
        for each in command.list_commands(context):
            yield from _help_texts(command.get_command(context, each), each, context)


@cache
def module_pages():
    """A page for each public module, with the names that tests/public_api.json promises."""
    members = defaultdict(list)
    for path in promises():
        if not path.startswith("$"):
            owner, _, name = path.rpartition(".")
            members[owner].append(name)

    pages = {}
    for owner in sorted(members, key=lambda owner: (not owner.startswith("scanner"), owner)):
        if owner not in RESULTS and inspect.ismodule(module := resolve_name(owner)):
            parts = [f"# {owner}", _prose(inspect.getdoc(module))]
            for name in sorted(members[owner], key=str.lower):
                parts += _entry(f"{owner}.{name}", getattr(module, name), members)
            pages[owner] = "\n\n".join(filter(None, parts)) + "\n"
    return pages


def _entry(path, thing, members):
    name = path.rpartition(".")[2]
    yield f"## {name}"
    if not inspect.isclass(thing):
        yield _signature(name, thing) if callable(thing) else ""
    elif issubclass(thing, Exception):
        yield f"A kind of {' and '.join(f'`{base.__name__}`' for base in thing.__bases__)}."
    elif not (name in HANDED_OUT or issubclass(thing, Enum) or getattr(thing, "_is_protocol", False)):
        yield _signature(name, thing)
    yield _doc(thing)
    yield from _members(name, thing, members.get(path, ()))
    for call, home in RESULTS.items():
        if call.startswith((f"{path}(", f"{path}.")):
            result = resolve_name(home)
            yield f"### The result of `{call.removeprefix(path.removesuffix(name))}`"
            yield _doc(result)
            yield from _members("result", result, members[call])


def _members(owner, kind, names):
    if not names:
        return
    if issubclass(kind, Enum):
        names = [name for name in kind.__members__ if name in names]
    notes, attributes, methods = _attribute_docstrings(kind), [], []
    for name in names:
        member = getattr(kind, name, None)
        if name in SPECIAL:
            yield SPECIAL[name]
        elif isinstance(member, Enum):
            attributes.append((f"{name} = {member.value!r}", notes.get(name)))
        elif isinstance(member, property | cached_property):
            attributes.append((name, inspect.getdoc(member)))
        elif inspect.isroutine(member):
            methods += [f"### {owner}.{name}", _signature(name, member), _doc(member)]
        else:
            attributes.append((name, notes.get(name)))
    if bare := [f"`{name}`" for name, note in attributes if not note]:
        yield f"{'Members' if issubclass(kind, Enum) else 'Attributes'}: {', '.join(bare)}."
    yield "\n".join(f"- `{name}`: {_prose(' '.join(note.split()))}" for name, note in attributes if note)
    yield from methods


def _attribute_docstrings(kind):
    """The strings that follow assignments in a class or its methods. Python does not keep them."""
    notes = {}
    for base in reversed(kind.__mro__):
        if not PACKAGE.fullmatch(base.__module__):
            continue
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            for pair in pairwise(node.body if isinstance(node, ast.ClassDef | ast.FunctionDef) else ()):
                match pair:
                    case (
                        ast.AnnAssign(target=target) | ast.Assign(targets=[target]),
                        ast.Expr(value=ast.Constant(value=str(note))),
                    ):
                        notes[ast.unparse(target).removeprefix("self.")] = note
    return notes


class _Verbatim(str):
    def __repr__(self):
        return str(self)


def _signature(name, function):
    """Without annotations, which name internal types. The docstrings say what the arguments are."""

    def bare(parameter):
        default = parameter.default
        if isinstance(default, Enum):
            default = _Verbatim(f"{type(default).__name__}.{default.name}")
        elif default is not parameter.empty and repr(default).startswith("<"):
            default = _Verbatim("...")
        return parameter.replace(annotation=parameter.empty, default=default)

    every = [bare(each) for each in inspect.signature(function).parameters.values() if each.name != "self"]
    text = f"{name}{inspect.Signature(every)}"
    lines = textwrap.fill(
        text, WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return f"```python\n{lines}\n```"


def _doc(thing):
    text = inspect.getdoc(thing) or ""
    invented = text.startswith(f"{getattr(thing, '__name__', '')}(")  # by dataclass or NamedTuple
    inherited = inspect.isclass(thing) and not thing.__doc__
    return "" if invented or inherited else _prose(text)


def _prose(docstring):
    """Markdown in which examples are code, and ``*`` or ``<name>`` outside code stands for itself."""

    def paragraph(text):
        if text.lstrip().startswith(">>>"):
            return f"```pycon\n{textwrap.dedent(text)}\n```"
        if text.startswith("    "):
            return text
        return re.sub(
            r"(`+).+?\1|[*<]",
            lambda found: {"*": r"\*", "<": "&lt;"}.get(found[0], found[0]),
            text,
            flags=re.DOTALL,
        )

    return "\n\n".join(map(paragraph, (docstring or "").split("\n\n")))
