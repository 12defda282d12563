"""Show patterns and photograph them."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.capture.bench import Bench as Bench
    from scanner.capture.errors import SpoiledCapture, TimingError
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["SpoiledCapture", "TimingError"]
