"""The long-term array temperature allowed at a landed duty cycle."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise

from scanner.safety._checks import ThermalError, celsius, number

Points = Iterable[tuple[float, float]]

# The range is from §6.4 of DLPS179C and DLPS091. The straight line between its ends is ours.
STRAIGHT_LINE = ((0.5, 70.0), (1.0, 40.0))
APPROXIMATION = (
    "The derating is an approximation: a straight line from 70 °C at 50/50 to 40 °C at 0/100, "
    "not the curve in TI's data sheets."
)
_DIGITS = 9  # so that 0.3 and 0.7 fold to the same number


def derated_limit_c(on_fraction: float, points: Points | None = None) -> float:
    """The limit for a mirror that is landed on for ``on_fraction`` (0 to 1) of the time.

    It is symmetric about 0.5. ``points`` are (on fraction, °C) pairs from either half of a derating
    curve, joined by straight lines and never extrapolated. The default is an approximation: one line
    from 70 °C at 50/50 to 40 °C at 0/100.
    """
    share = _folded(number("The on fraction", on_fraction, 0, 1))
    shares, limits = zip(*checked_points(STRAIGHT_LINE if points is None else points), strict=True)
    if share > shares[-1]:
        raise ThermalError(
            f"The derating points end at {duty_text(shares[-1])}, short of {duty_text(share)}. "
            "Add a point at 100/0."
        )
    if share <= shares[0]:  # nearer to 50/50 than the first point, its limit errs on the safe side
        return float(limits[0])
    end = bisect_left(shares, share)
    back = (shares[end] - share) / (shares[end] - shares[end - 1])
    return float(limits[end] + back * (limits[end - 1] - limits[end]))


def checked_points(points: Points) -> tuple[tuple[float, float], ...]:
    """The points folded onto the half from 0.5 to 1, in order."""
    try:
        pairs = [(fraction, limit) for fraction, limit in points]
    except (TypeError, ValueError):
        raise ThermalError("Derating points must be pairs, as in [(0.5, 70), (1.0, 40)].") from None
    curve = sorted(
        {
            (_folded(number("A point's on fraction", fraction, 0, 1)), celsius("A point's limit", limit))
            for fraction, limit in pairs
        }
    )
    if len(curve) < 2:
        raise ThermalError("A derating curve needs at least two points, such as 50/50 and 100/0.")
    for (share, limit), (next_share, next_limit) in pairwise(curve):
        if next_limit > limit:
            raise ThermalError(
                f"The derating points allow {limit:g} °C at {duty_text(share)} but {next_limit:g} °C at "
                f"{duty_text(next_share)}. Give one limit a duty cycle, never rising away from 50/50."
            )
    return tuple(curve)


def duty_text(on_fraction: float) -> str:
    """On and off percentages as the data sheets write them, such as 25/75."""
    on = round(100 * on_fraction, 1)
    return f"{on:g}/{100 - on:g}"


def _folded(on_fraction: float) -> float:
    return round(max(on_fraction, 1 - on_fraction), _DIGITS)
