"""Set-up files: a whole bench in one TOML file, read and checked first, and only then opened."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.setup.opening import connect as connect
else:
    __getattr__, __dir__ = lazy_exports(__name__)
