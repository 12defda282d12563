"""The [capture] table, whose keys are the options of `Bench`."""

from collections.abc import Sequence
from dataclasses import dataclass

from patterns.codecs import AXIS_CHOICES, CODECS, DEFAULT_CODEC
from patterns.shared.checks import check_choice, check_whole
from scanner.capture.bench import DEFAULT_EXPOSURE_US
from scanner.capture.timing import Sync, exposure_times
from scanner.setup.errors import SetupError


@dataclass(frozen=True, kw_only=True)
class CaptureSetup:
    sync: Sync | None = None
    exposure_us: int | Sequence[int] | str = DEFAULT_EXPOSURE_US
    period_us: int | None = None
    codec: str = DEFAULT_CODEC
    axes: str = "x"
    texture: bool = False
    retakes: int = 2

    def __post_init__(self) -> None:
        if self.period_us is not None:
            check_whole("period_us", self.period_us, 1, 2**32 - 1)
            if self.sync != "free-running":
                raise SetupError('period_us has no effect without sync = "free-running". Remove it.')
        check_whole("retakes", self.retakes, 0, 100)
        check_choice("codec", self.codec, CODECS)
        check_choice("axes", self.axes, AXIS_CHOICES)
        if not isinstance(self.exposure_us, str):
            exposure_times(self.exposure_us)
        elif self.exposure_us != "auto":
            raise SetupError(
                'exposure_us must be "auto", a whole number of microseconds without quotes, or a list of '
                f"such, not {self.exposure_us!r}."
            )
