"""What every projector driver must do. To test another, add it to SETUPS, or a function to DRIVERS.

The function yields the open projector, `shown()`, which gives the 8-bit image that the last `advance` put
on the wall, and `is_dark()`. Both must look at the device, not ask the driver.
"""

import queue
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w

from scanner import ScannerError
from scanner.devices.drivers import PROJECTORS
from scanner.devices.interfaces import Leds
from scanner.devices.screen import ScreenProjector
from scanner.errors import DeviceError
from scanner.safety import LedPolicy
from tests.virtual_display import screenshot, virtual_display

SETUPS = {
    "lightcrafter": lambda folder: PROJECTORS.load("lightcrafter")(host="127.0.0.1"),
    "dlpc347x": lambda folder: PROJECTORS.load("dlpc347x")(
        model="dlp2010lc", write_flash=True, flash_folder=str(folder)
    ),
    "dlpc350": lambda folder: PROJECTORS.load("dlpc350")(),
    "dlpc900": lambda folder: PROJECTORS.load("dlpc900")(),
}
EXPOSURE_US = 10_000


@contextmanager
def emulated(name, folder):
    flashes = queue.SimpleQueue()

    def shown():
        flash = flashes.get(timeout=5)
        assert flashes.empty()
        return flash.image * (255 // (2**flash.bit_depth - 1))

    with (
        closing(SETUPS[name](folder).emulator(flashes.put)) as emulator,
        closing(emulator.connect(LedPolicy())) as projector,
    ):
        yield SimpleNamespace(projector=projector, shown=shown, is_dark=lambda: not emulator.lit)


@contextmanager
def screen(require_extra):
    require_extra("pygame", "screen")
    with virtual_display("320x200"), ScreenProjector("320x200", vsync=False) as projector:
        yield SimpleNamespace(
            projector=projector, shown=lambda: screenshot()[..., 1], is_dark=lambda: not screenshot().any()
        )


DRIVERS = {"screen": screen}


@pytest.fixture(params=[*SETUPS, *DRIVERS])
def device(request, require_extra, tmp_path):
    name = request.param
    with emulated(name, tmp_path) if name in SETUPS else DRIVERS[name](require_extra) as device:
        yield device


def load_noise(projector, bit_depth=1, count=3, exposure_us=EXPOSURE_US, **options):
    """Every mirror differs, unless the controller stores only stripes or sends whole pictures slowly."""
    rows, columns = projector.mirrors.rows, projector.mirrors.columns
    shape = (count, 1 if projector.mirrors.model in ("dlp2010lc", "dlp6500") else rows, columns)
    noise = np.random.default_rng(bit_depth).integers(0, 2**bit_depth, shape, np.uint8)
    images = np.ascontiguousarray(np.broadcast_to(noise, (count, rows, columns)))
    assert projector.load(images, bit_depth=bit_depth, exposure_us=exposure_us, **options) >= count
    return images * (255 // (2**bit_depth - 1))


def test_each_load_is_shown_exactly_in_order_and_from_the_start(device):
    projector = device.projector
    for bit_depth in (1, 4, 8):
        images = load_noise(projector, bit_depth)
        for count in (1, 3):
            projector.start()
            for image in images[:count]:
                projector.advance()
                assert np.array_equal(device.shown(), image)
        projector.stop()
        assert device.is_dark()


def test_calls_out_of_order_are_refused(device):
    projector = device.projector
    projector.stop()
    with pytest.raises(DeviceError, match="load"):
        projector.start()
    load_noise(projector, count=1)
    with pytest.raises(DeviceError, match="start"):
        projector.advance()
    projector.start()
    projector.advance()
    with pytest.raises(DeviceError, match="start"):
        projector.advance()


def test_bad_images_are_refused_and_the_old_ones_kept(device):
    projector = device.projector
    images = load_noise(projector)
    for bad, bit_depth in [(images[:, 1:], 8), (images[:0], 8), (images, 1), (images, 9)]:
        with pytest.raises(ScannerError):
            projector.load(bad, bit_depth=bit_depth, exposure_us=EXPOSURE_US)
    projector.start()
    projector.advance()
    assert np.array_equal(device.shown(), images[0])


def test_it_does_what_it_says_of_itself(device):
    projector = device.projector
    assert projector.info.name
    if projector.info.triggers:
        load_noise(projector, exposure_us=3000, period_us=4000)
    else:
        with pytest.raises(DeviceError):
            load_noise(projector, exposure_us=3000, period_us=4000)
    if isinstance(projector, Leds):
        projector.set_light("blue", 80)
        load_noise(projector)
        assert projector.light == ("blue", 80)
    assert tomli_w.dumps(projector.settings())


@pytest.mark.parametrize("after", [None, KeyboardInterrupt()])
def test_closing_goes_dark_and_is_safe_to_repeat(device, after):
    projector = device.projector
    load_noise(projector)
    projector.start()
    projector.advance()
    assert not device.is_dark()
    projector.close(after=after)
    assert device.is_dark()
    projector.stop()
    projector.close()


def test_a_closed_projector_refuses_work_and_still_closes(device):
    projector = device.projector
    load_noise(projector)
    projector.close()
    with pytest.raises(DeviceError):
        projector.start()
    projector.close()
