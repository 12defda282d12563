"""The [capture] table, whose keys are the options of `Bench`."""

from dataclasses import dataclass

from patterns.codecs import AXIS_CHOICES, CODECS, DEFAULT_CODEC
from patterns.decoding.stack import MAX_EXPOSURES
from patterns.shared.checks import check_flag, check_whole
from scanner.capture.bench import DEFAULT_EXPOSURE_US
from scanner.setup._checks import check_word
from scanner.setup.errors import SetupError


@dataclass(frozen=True, kw_only=True)
class CaptureSetup:
    sync: str | None = None
    exposure_us: int | tuple[int, ...] | str = DEFAULT_EXPOSURE_US
    period_us: int | None = None
    codec: str = DEFAULT_CODEC
    axes: str = "x"
    texture: bool = False
    retakes: int = 2

    def __post_init__(self) -> None:
        if self.sync is not None:
            check_word("sync", self.sync, ("stepped", "free-running", "software"))
        if self.period_us is not None:
            check_whole("period_us", self.period_us, 1, 2**32 - 1)
            if self.sync != "free-running":
                raise SetupError('period_us has no effect without sync = "free-running". Remove it.')
        check_whole("retakes", self.retakes, 0, 100)
        check_word("codec", self.codec, CODECS)
        check_word("axes", self.axes, AXIS_CHOICES)
        check_flag("texture", self.texture)
        if not isinstance(self.exposure_us, str):
            times = self.exposure_us if isinstance(self.exposure_us, tuple) else (self.exposure_us,)
            check_whole("The number of times in exposure_us", len(times), 1, MAX_EXPOSURES)
            for time in times:
                check_whole("exposure_us", time, 1, 2**32 - 1)
        elif self.exposure_us != "auto":
            raise SetupError(
                'exposure_us must be "auto", a whole number of microseconds without quotes, or a list of '
                f"such, not {self.exposure_us!r}."
            )
