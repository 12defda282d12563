from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from patterns import draw, make_sequence
from patterns.bmp import unpack_bmp
from scanner import Bench
from scanner.devices.dlpc350 import protocol
from scanner.devices.dlpc350.display import WindowDisplay
from scanner.devices.dlpc350.protocol import Command
from scanner.devices.dlpc350.setup import Dlpc350Setup
from scanner.devices.dlpc350.sources import Flash, Table, Video
from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import read, write
from scanner.devices.ti_hid.link import Link, Refused
from scanner.devices.ti_hid.planes import Timing, places
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy, SafetyError
from tests.scanner.devices.ti_hid import boards
from tests.scanner.devices.ti_hid.boards import connected, same, sent, step_through, stripes
from tests.virtual_display import screenshot, virtual_display

VIDEO = Dlpc350Setup()
MIRRORS = VIDEO.mirrors


def flashed(folder, images, bit_depth=1):
    for name, data in Dlpc350Setup.packed(images, bit_depth, MIRRORS).items():
        (folder / name).write_bytes(data)
    return Dlpc350Setup(flashed=str(folder), first_image=3)


def bench_of(setup, triggerable=True, **options):
    """Its camera sees some of the mirrors as they are."""

    def photograph(shown):
        return (10 + shown.image[::30, ::12] * 200 * shown.brightness).astype(np.uint8)

    camera = boards.Camera(photograph, (76, 38), triggerable)
    return Bench(setup.emulator(camera.trigger).connect(LedPolicy()), camera, **options)


def test_the_wire_vectors(shared):
    board = VIDEO.emulator(print)
    video = Video(board, board).program(Table(places(24, 1), Timing(1, 450, 690), 2, repeat=True), [])
    flash = Flash([], 0).program(Table(places(6, 8, 3), Timing(8, 10_000, 20_000), 4), [])
    before, after = [commands.STOP, protocol.PATTERN_MODE], [protocol.VALIDATE, read(Command.VALIDATE)]
    entry = protocol.Entry(trigger=2, pattern=5, depth=4, leds=3, invert=True, black_after=False, swap=True)

    def program(*images):
        return protocol.program([entry], images, 8333, 10_000, repeat=False)

    ours = {
        "version_read": [read(Common.VERSION)],
        "status_read": [read(Common.HARDWARE_STATUS), read(Common.MAIN_STATUS)],
        "mode_read": [read(Common.MODE)],
        "led_current_read": [read(Command.LED_CURRENT)],
        "pwm_polarity_read": [read(Command.PWM_POLARITY)],
        "run_state_read": [read(Common.RUN)],
        "flash_image_count_read": [read(Command.IMAGE_COUNT)],
        "wake": [commands.WAKE],
        "mode_pattern": [protocol.PATTERN_MODE],
        "input_parallel_24bit": [protocol.PARALLEL_INPUT],
        "long_flip": [write(Common.LONG_FLIP, True)],
        "short_flip": [write(Common.SHORT_FLIP, True)],
        "leds_by_sequencer": [commands.LEDS_BY_SEQUENCER],
        "leds_off": [commands.LEDS_OFF],
        "led_current_defaults": [protocol.set_currents({"red": 104, "green": 135, "blue": 130})],
        "stop": [commands.STOP],
        "start": [commands.START],
        "source_video": video[:1],
        "source_flash": flash[:1],
        "trigger_mode_0": video[3:4],
        "trigger_mode_1": flash[3:4],
        "exposure_period": program()[2:3],
        "pattern_config": video[1:2],
        "trigger_out1": [protocol.TRIGGER_OUT],
        "validate": after,
        "image_lut_1": program(3)[-4:],
        "image_lut_2": program(3, 4)[-4:],
        "image_lut_3": program(3, 4, 5)[-4:],
        "setup_video_24_planes": [*before, *video, *after, commands.START],
        "setup_flash_six_8bit": [*before, *flash, *after, commands.START],
    }
    unsent = {
        "standby",
        "mode_video",
        "pause",
        "trigger_mode_3",
        "trigger_mode_4",
        "lut_one_entry_all_fields",
    }
    unsent |= {"variable_exposure_lut", "variable_exposure_image_lut"}
    vectors = boards.wire_vectors(shared, "dlpc350")
    boards.check_vectors(vectors, ours, {*Common, *Command}, unsent)
    # That entry also shares a trigger pulse, which we never ask for.
    theirs = bytes.fromhex(vectors["lut_one_entry_all_fields"]["messages"][2]["message_hex"])[6:]
    assert bytes(entry) == theirs[:2] + bytes([theirs[2] & ~8])


def test_the_packed_planes_are_green_then_red_then_blue():
    images = np.zeros((25, 1140, 912), np.uint8)
    images[0, 0, 0] = images[9, 0, 0] = images[18, 0, 0] = images[24, 1139, 0] = 1
    files = Dlpc350Setup.packed(images, 1, MIRRORS)
    assert list(files) == ["000.bmp", "001.bmp"]
    first, second = map(unpack_bmp, files.values())
    assert (first[0, 0].tolist(), second[1139, 0].tolist()) == ([2, 1, 4], [0, 1, 0])
    assert (np.count_nonzero(first), np.count_nonzero(second)) == (3, 1)


@pytest.mark.parametrize(("pwm", "highest"), [(bytes(3), (104, 135, 130)), (b"\xf5\x78\xeb", (10, 135, 20))])
def test_a_limit_is_the_lower_of_the_default_and_what_was_found(pwm, highest):
    images = stripes(MIRRORS, 1)
    with connected(VIDEO, pwm=pwm) as on:
        assert tuple(map(on.projector.highest_current, ("red", "green", "blue"))) == highest
        on.projector.set_light("blue", highest[2] + 1)
        with pytest.raises(SafetyError, match=f"highest setting that passes is {highest[2]}"):
            on.projector.load(images, bit_depth=1, exposure_us=5000)
        on.projector.set_light("blue", 5)
        on.projector.load(images, bit_depth=1, exposure_us=5000)
        step_through(on.projector, 1)
        assert on.board.lit == {"blue": 5}
    assert all(
        255 - byte <= most
        for each in sent(on.board, 0x0B01)
        for byte, most in zip(each, highest, strict=True)
    )
    assert tuple(255 - byte for byte in on.board.pwm) == highest  # so the limit does not creep down


def test_a_current_that_was_raised_behind_our_back_is_never_started():
    with connected(VIDEO) as on:
        on.projector.load(stripes(MIRRORS, 1), bit_depth=1, exposure_us=5000)
        on.board.pwm = bytes(3)
        with pytest.raises(SafetyError, match="Refused to start"):
            step_through(on.projector, 1)
        assert not on.shown and not on.board.lit


def test_an_inverted_polarity_gets_no_current_and_too_high_a_key_is_refused_unopened():
    board = VIDEO.emulator(print)
    board.polarity = 1
    with pytest.raises(DeviceError, match="polarity"):
        board.connect(LedPolicy())
    assert not sent(board, 0x0B01) and not board.lit
    with pytest.raises(SafetyError, match="passes is 104"):
        Dlpc350Setup(led="red", led_current=105).check_use(LedPolicy(active_cooling=True), texture=False)


@pytest.mark.parametrize(
    ("count", "bit_depth", "exposure_us", "period_us", "remedy"),
    [
        (1, 1, 16_436, None, "up to 16435"),
        (24, 1, 400, 695, "allows each 694 µs"),
        (25, 1, 235, 470, "holds 24 patterns"),
        (1, 8, 20_000, 20_000, "exposure_us = 16667"),
    ],
)
def test_what_a_video_frame_cannot_hold_is_refused(count, bit_depth, exposure_us, period_us, remedy):
    images = np.zeros((count, 1140, 912), np.uint8)
    with connected(VIDEO) as on, pytest.raises(DeviceError, match=remedy):
        on.projector.load(images, bit_depth=bit_depth, exposure_us=exposure_us, period_us=period_us)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("video", {"sync": "free-running", "exposure_us": 500}),
        ("video", {"triggerable": False}),
        ("flash", {"sync": "free-running", "texture": True}),
    ],
)
def test_a_bench_captures_the_default_sequence(source, options, tmp_path):
    images = draw(make_sequence(MIRRORS))
    with bench_of(VIDEO if source == "video" else flashed(tmp_path, images), **options) as bench:
        recording = bench.capture(check=False)
    assert np.array_equal(recording.frames, 10 + 200 * images[:, ::30, ::12])
    assert recording.settings["projector"]["source"] == source
    assert recording.texture is None or recording.texture[0, 0].tolist() == [210, 210, 210]


def test_flash_shows_what_was_flashed_and_says_what_it_cannot(tmp_path):
    images = stripes(MIRRORS, 7, 8)
    setup, load = flashed(tmp_path, images, 8), {"bit_depth": 8, "exposure_us": 30_000}
    with connected(setup) as on:
        on.projector.load(wanted := np.stack([images[6], 255 - images[1]]), **load)
        step_through(on.projector, 2)
        on.projector.load(images[:6], **load, period_us=40_000)
        on.projector.start()
        assert same(on.shown[:8], [*wanted, *images[:6]])
        with pytest.raises(DeviceError, match="at least 200001"):
            on.projector.load(images, **load, period_us=40_000)
        with pytest.raises(DeviceError, match="not among the images"):
            on.projector.load(images[:1, :, ::-1], **load)
    with pytest.raises(DeviceError, match=r"has 0 images in flash.* need 6"), connected(setup, flash=[]):
        pass
    with pytest.raises(DeviceError, match="not a folder with BMP files"):
        replace(setup, flashed=str(tmp_path / "000.bmp")).emulator(print)
    with pytest.raises(DeviceError, match="go together"):
        replace(setup, first_image=None)


def test_the_window_shows_every_bit_of_a_frame(require_extra):
    require_extra("pygame", "screen")
    frame = np.random.default_rng(0).integers(0, 256, (1140, 912, 3), np.uint8)
    with virtual_display("912x1140"), closing(WindowDisplay(MIRRORS, None)) as display:
        display.show(frame.tobytes())
        assert np.array_equal(screenshot(), frame)


def test_the_emulator_rejects_what_a_board_does():
    with connected(VIDEO) as on:
        link = Link(on.board, "Board", Command, on.board)

        def verdict(count, exposure_us, period_us, depth=1):
            entries = Table(places(24, 1)[-count:], Timing(depth, 0, 0), 2).entries(1, 3, black_after=True)
            for message in protocol.program(entries, [], exposure_us, period_us, repeat=True):
                link.send(message)
            with pytest.raises(Refused):
                link.send(commands.START)  # not validated
            link.send(protocol.VALIDATE)
            return link.wait_for(Command.VALIDATE, lambda each: each < 0x80, "validate")

        assert [verdict(1, 234, 234), verdict(1, 700, 700, depth=2), verdict(1, 500, 730)] == [1, 2, 16]
        link.send(commands.START)
        with pytest.raises(Refused):
            link.send(write(Command.TRIGGER_MODE, 0))  # not stopped
        link.send(commands.STOP)
        assert verdict(24, 400, 695) == 0
        link.send(commands.START)
        assert link.read(Common.HARDWARE_STATUS) == b"\x09"
