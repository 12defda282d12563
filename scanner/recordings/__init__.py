"""Recordings: frames with the description of what was shown, in memory and on disk."""

from scanner.recordings.layout import layout_text as layout_text
from scanner.recordings.recording import Recording as Recording
