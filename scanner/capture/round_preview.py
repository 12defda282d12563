"""The views of a round, placed roughly as they are taken. It is for display: the merge starts afresh."""

import warnings
from contextlib import suppress

import numpy as np

from calibration.transform import Transform
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.clouds.points import Points
from scanner.merging import MergeError, merge
from scanner.merging.turntable import Turntable
from scanner.merging.workflow import joined


class RoundPreview:
    """Each view is merged with the last one that found a place, so every step takes the same time."""

    def __init__(self) -> None:
        self._axis: Turntable | None = None  # as the last pair gave it
        self._last: tuple[Cloud, float] | None = None
        self._first_from_last = Transform(np.eye(3), np.zeros(3))
        self._pairs: list[Points] = []

    def add(self, view: Cloud, angle_deg: float) -> Points:
        """All that has a place so far, in the first view's frame. One view alone still shows its room."""
        if self._last is None:
            self._last = view, angle_deg
        else:
            with suppress(MergeError), warnings.catch_warnings(action="ignore"):
                (last, last_deg), axis, self._axis = self._last, self._axis, None
                pair = merge([last, view], angles_deg=[last_deg, angle_deg], turntable=axis)
                self._pairs.append(pair.cloud.transformed(self._first_from_last))
                self._first_from_last @= pair.first_from_view[1]
                self._last, self._axis = (view, angle_deg), pair.turntable
        # Every other pair holds each view once.
        return joined([*self._pairs[:-1:2], self._pairs[-1]]) if self._pairs else cloud_points(self._last[0])
