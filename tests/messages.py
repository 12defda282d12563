"""Finds the texts that each command can print, by following the names that its source uses."""

import ast
from functools import cache

from tests.manual import ROOT


@cache
def _file(module):
    path = ROOT.joinpath(*module.split("."))
    return next((each for each in (path.with_suffix(".py"), path / "__init__.py") if each.is_file()), None)


@cache
def _scope(module):
    """A module's top-level definitions by name, and where each imported name comes from."""
    tree = ast.parse(_file(module).read_text(encoding="utf-8"))
    defined, imported = {}, {}
    for node in tree.body:
        stored = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        for name in [node.name] if hasattr(node, "name") else stored:
            defined[name] = node
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and _file(node.module):
            imported |= {each.asname or each.name: (node.module, each.name) for each in node.names}
        elif isinstance(node, ast.Import):
            imported |= {each.name: tuple(f".{each.name}".rsplit(".", 1)) for each in node.names}
    return defined, imported


@cache
def _home(module, name):
    """The module that defines a name and its name there. For a module, that is None."""
    defined, imported = _scope(module) if module else ({}, {})
    if name in defined:
        return module, name
    if name in imported and imported[name] != (module, name):
        return _home(*imported[name])
    whole = f"{module}.{name}".lstrip(".")
    return (whole, None) if _file(whole) else None


def _running(node):
    """The nodes that run: not annotations, docstrings or what only a notebook calls."""
    if getattr(node, "name", "") == "_repr_html_":
        return
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    yield node
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns"):
            for child in value if isinstance(value, list) else [value]:
                yield from _running(child) if isinstance(child, ast.AST) else ()


def texts_in(node):
    nodes = list(_running(node))
    joined = [each for each in nodes if isinstance(each, ast.JoinedStr)]
    parts = {id(part) for each in joined for part in each.values}
    yield from (
        "".join(part.value if isinstance(part, ast.Constant) else "X" for part in each.values)
        for each in joined
    )
    for each in nodes:
        if isinstance(each, ast.Constant) and isinstance(each.value, str) and id(each) not in parts:
            yield each.value


def reachable(module, unused=()):
    """Each definition that the module's own lead to, by (module, name), but not through the ``unused``."""
    found, waiting = {}, [(module, name) for name in _scope(module)[0]]
    while waiting:
        if (place := waiting.pop()) in found:
            continue
        found[place] = node = _scope(place[0])[0][place[1]]
        for each in _running(node):
            home = _home(place[0], each.id) if isinstance(each, ast.Name) else None
            if isinstance(each, ast.Attribute) and isinstance(each.value, ast.Name):
                owner = _home(place[0], each.value.id)
                home = _home(owner[0], each.attr) if owner and owner[1] is None else None
            if home and home[1] and home[1] not in unused:
                waiting.append(home)
    return found
