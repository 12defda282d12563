"""Recordings: frames with the description of what was shown, in memory and on disk."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.recordings.layout import layout_text as layout_text
    from scanner.recordings.recording import Recording as Recording
else:
    __getattr__, __dir__ = lazy_exports(__name__)
