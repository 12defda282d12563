"""What the gate knows of a LightCrafter. Every default is the worst case."""

from dataclasses import dataclass

from scanner.devices.lightcrafter.values import DisplayMode, Led, LedCurrent, SequenceSetting


@dataclass(frozen=True, kw_only=True)
class State:
    """`mode` is None when what the device shows is unknown.

    `sequence` is None when its timing is unknown, or is not what drives the mirrors and LEDs (a custom
    sequence). `held` means that one pattern stays up, which cannot be read: None if unknown.
    `brightness` is the mean level over the sequence, from 0 to 1, of the darkest mirror and of the brightest.
    """

    current: LedCurrent
    mode: DisplayMode | None = None
    running: bool = False
    held: bool | None = None
    sequence: SequenceSetting | None = None
    brightness: tuple[float, float] = (0.0, 1.0)

    @property
    def at_rest(self) -> bool:
        """In sequence mode with nothing shown: the safest place that commands can reach."""
        return self.mode is DisplayMode.SEQUENCE and not self.running and self.held is False

    @property
    def playing(self) -> SequenceSetting | None:
        """The sequence, if it is certain to be what the mirrors and LEDs follow."""
        plays = self.mode is DisplayMode.SEQUENCE and self.running and not self.held
        return (
            self.sequence
            if plays and self.sequence and self.sequence.led is not Led.CUSTOM_SEQUENCE
            else None
        )
