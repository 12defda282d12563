import pytest

from patterns import PatternSequence, White, make_sequence
from patterns.duty import Timing
from patterns.errors import ScannerWarning
from scanner.safety import balanced_sequence, sequence_duty
from scanner.safety.padding import padded_count


def test_padding_counts_as_dark():
    assert sequence_duty(PatternSequence("lightcrafter", [White()] * 25)).max() == 25 / 26


@pytest.mark.parametrize("axes", ["x", "xy"])
@pytest.mark.parametrize("codec", ["square", "gray"])
@pytest.mark.parametrize("idle_us", [0, 5_000, 10**7])
def test_a_balanced_sequence_fits_the_lightcrafter_unpadded(codec, axes, idle_us):
    timing = Timing(exposure_us=1000, idle_us=idle_us)
    count = balanced_sequence(make_sequence("lightcrafter", codec, axes=axes), timing).frame_count
    assert padded_count(count, 1) == count <= 96


def test_outgrowing_the_buffer_is_reported():
    with pytest.warns(ScannerWarning, match="buffers 12"):
        balanced_sequence(make_sequence("lightcrafter", "sine"))
