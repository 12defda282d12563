"""Structured-light patterns: describe them, draw them, pack them and decode photographs of them."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from patterns.blocks import Black, Gray, Phase, Skip, Waves, White
    from patterns.bmp import pack_bmp
    from patterns.codecs import make_sequence
    from patterns.decoding.decoder import decode
    from patterns.decoding.light_separation import separate_light
    from patterns.decoding.result import Correspondences, Reason
    from patterns.drawing import draw
    from patterns.mirrors import MirrorArray
    from patterns.sequence import PatternSequence
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Black",
    "Correspondences",
    "Gray",
    "MirrorArray",
    "PatternSequence",
    "Phase",
    "Reason",
    "Skip",
    "Waves",
    "White",
    "decode",
    "draw",
    "make_sequence",
    "pack_bmp",
    "separate_light",
]
