"""Imports that wait for their first use, so that a command pays only for what it needs."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def lazy_exports(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """``__getattr__`` and ``__dir__`` for a package that imports its names under ``if TYPE_CHECKING``."""
    module = sys.modules[package]

    @cache
    def homes() -> dict[str, str]:
        source = ast.parse(Path(str(module.__file__)).read_bytes())
        lines = [line for block in source.body if isinstance(block, ast.If) for line in block.body]
        imports = [line for line in lines if isinstance(line, ast.ImportFrom)]
        return {each.name: str(line.module) for line in imports for each in line.names}

    def find(name: str) -> object:
        if (home := homes().get(name, package)) != package:
            return getattr(import_module(home), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted(getattr(module, "__all__", homes()))
