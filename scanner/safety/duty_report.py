"""A sequence's duty cycle as its projector runs it, and a picture of that."""

import warnings
from collections.abc import Mapping
from typing import IO

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Skip
from patterns.drawing import draw
from patterns.duty import Timing, balance, duty_map, worst_mirror
from patterns.errors import ScannerWarning
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.safety.derating import duty_text
from scanner.safety.padding import buffered_patterns, padded_count

_LONGEST_TRIED = 1000


def sequence_duty(sequence: PatternSequence, timing: Timing | None = None) -> NDArray[np.float64]:
    """Each mirror's duty cycle, (rows, columns). It counts the black frames that pad a LightCrafter's."""
    blocks = [*sequence.blocks, *[Skip()] * padding(sequence)]
    return duty_map(draw(PatternSequence(sequence.projector, blocks)), sequence.bit_depth, timing)


def padding(sequence: PatternSequence) -> int:
    """How many black frames the projector needs after the sequence."""
    if sequence.projector.model != "lightcrafter":
        return 0
    return padded_count(sequence.frame_count, sequence.bit_depth) - sequence.frame_count


def balanced_sequence(sequence: PatternSequence, timing: Timing | None = None) -> PatternSequence:
    """`patterns.duty.balance`, at a length that the projector runs with no padding.

    On a LightCrafter it stays within the 96 buffered planes if the patterns and their inverses do.
    """
    if sequence.projector.model != "lightcrafter":
        return balance(sequence, timing)
    depth = sequence.bit_depth
    legal = [count for count in range(1, _LONGEST_TRIED + 1) if padded_count(count, depth) == count]
    buffered = buffered_patterns(depth)
    if (fewest := balance(sequence, counts=legal).frame_count) <= buffered:
        legal = [count for count in legal if count <= buffered]
    else:
        warnings.warn(
            f"Balanced, the sequence needs {fewest} {depth}-bit patterns. The LightCrafter buffers "
            f"{buffered}, and its rate with more is unconfirmed. Use fewer patterns or bits.",
            ScannerWarning,
            stacklevel=2,
        )
    return balance(sequence, timing, counts=legal)


def write_duty_plot(file: IO[bytes], maps: Mapping[str, NDArray[np.float64]], projector: MirrorArray) -> None:
    """A PNG with a row for each titled map: the array in its true shape, and a histogram."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(13, 4.8 * len(maps)), layout="constrained")
    rows = figure.subplots(len(maps), 2, squeeze=False, width_ratios=(2.6, 1))
    for (array, histogram), (title, duty) in zip(rows, maps.items(), strict=True):
        worst = worst_mirror(duty)
        aspect = projector.columns / projector.size[0]
        image = array.imshow(100 * duty, cmap="coolwarm", vmin=0, vmax=100, aspect=aspect)
        if np.ptp(duty) > 0:
            array.plot(worst.column, worst.row, "ko", markersize=12, markerfacecolor="none", clip_on=False)
        array.set(
            title=f"{title}: worst mirror {duty_text(worst.on_fraction)}", xlabel="Column", ylabel="Row"
        )
        figure.colorbar(image, ax=array, label="Time landed on, %", shrink=0.85)
        counts, _ = np.histogram(100 * duty, bins=np.arange(-0.5, 101))
        histogram.bar(np.arange(101), counts / duty.size, width=1, color="#444c58")
        histogram.axvline(50, color="#999999", linestyle=":", zorder=0)
        histogram.set(xlim=(-1, 101), xlabel="Time landed on, %", ylabel="Mirrors")
        histogram.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.savefig(file, format="png", dpi=100)
