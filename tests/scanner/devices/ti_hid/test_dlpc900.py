import numpy as np
import pytest

from scanner.devices.dlpc900 import protocol
from scanner.devices.dlpc900.emulator import decode
from scanner.devices.dlpc900.images import encode
from scanner.devices.dlpc900.protocol import Command
from scanner.devices.dlpc900.setup import Dlpc900Setup
from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import read, write
from scanner.devices.ti_hid.link import Refused
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy
from tests.scanner.devices.ti_hid import boards
from tests.scanner.devices.ti_hid.boards import connected, same, sent, step_through, stripes

SETUP = Dlpc900Setup()
MIRRORS = SETUP.mirrors


def entry(index=0, **changes):
    usual = {"exposure_us": 105, "dark_us": 0, "depth": 1, "leds": 7, "image": 0, "plane": 0, "clear": True}
    return protocol.entry(index, **usual | changes)


def test_the_wire_vectors(shared):
    x = np.arange(1920)
    gray = np.stack([(x ^ x >> 1) >> 10 - k & 1 for k in range(4)]).astype(np.uint8)[:, None].repeat(1080, 1)
    (name, image), *others = Dlpc900Setup.packed(gray, 1, MIRRORS).items()
    assert (name, others) == ("000.bin", [])
    ours = {
        "version_read": [read(Common.VERSION)],
        "hardware_type_read": [read(Command.DMD_TYPE)],
        "status_read": [read(Common.HARDWARE_STATUS), read(Command.MEMORY_TEST), read(Common.MAIN_STATUS)],
        "error_code_read": [read(Command.ERROR_CODE)],
        "mode_read": [read(Common.MODE)],
        "mode_on_the_fly": [protocol.ON_THE_FLY_MODE],
        "stop": [commands.STOP],
        "start": [commands.START],
        "idle_on": [protocol.IDLE_ON],
        "park_then_unpark": [protocol.PARK, protocol.UNPARK],
        "leds_by_sequencer": [commands.LEDS_BY_SEQUENCER],
        "long_flip": [write(Common.LONG_FLIP, True)],
        "invert_data": [write(Command.INVERT, 1)],
        "trigger_out1": [protocol.trigger_out(-20, 0)],
        "lut_1bit": [entry()],
        "lut_8bit": [
            entry(1, exposure_us=20_000, dark_us=5000, depth=8, leds=4, image=2, plane=16, clear=False)
        ],
        "lut_config_forever": [protocol.table_size(42, 0)],
        "lut_config_once": [protocol.table_size(42, 42)],
        "upload_600_bytes": protocol.upload(1, bytes(index % 251 for index in range(600))),
        "setup_on_the_fly_gray4": [
            commands.STOP,
            protocol.ON_THE_FLY_MODE,
            *(entry(k, exposure_us=10_000, dark_us=5000, plane=k) for k in range(4)),
            protocol.table_size(4, 4),
            *protocol.upload(0, image),
            commands.START,
        ],
    }
    unsent = {
        "mode_video",
        "mode_prestored",
        "mode_video_pattern",
        "pause",
        "standby",
        "lut_triggered_no_out2",
    }
    vectors = boards.wire_vectors(shared, "dlpc900")
    boards.check_vectors(vectors, ours, {*Common, *Command}, unsent)
    guide = [entry(exposure_us=200, leds=1), entry(1, exposure_us=400, depth=2, leds=2, plane=1)]
    assert [each.data.hex() for each in guide] == vectors["guide_lut_payloads"]["payloads_hex"]
    # That entry also waits for a trigger and silences the second output, which we never ask for.
    theirs = bytearray.fromhex(vectors["lut_triggered_no_out2"]["messages"][0]["message_hex"])[6:]
    theirs[5], theirs[9] = theirs[5] & 0x7F, 0
    assert entry(399, exposure_us=10**6, dark_us=70_000, leds=2, image=16, plane=15).data == theirs

    small, words = vectors["image_small_enhanced_rle"], np.zeros((3, 200), np.uint32)
    words[:, :130], words[:, 130:133], words[2, 190:] = 0x010203, 0xA00000 + np.arange(130, 133), 0x00FF00
    assert np.array_equal(decode(bytes.fromhex(small["header_hex"] + small["data_hex"])), words)
    assert np.array_equal(decode(encode(words)), words)


@pytest.mark.parametrize(("noisy_rows", "compression"), [(1, 2), (4, 0)])
def test_any_picture_survives_and_never_grows(noisy_rows, compression):
    words = np.repeat(np.arange(4, dtype=np.uint32), [1, 127, 128, 44])[None].repeat(4, axis=0)
    words[:noisy_rows] = np.random.default_rng(0).integers(0, 2**24, (noisy_rows, 300))
    image = encode(words)
    assert image[25] == compression and len(image) <= 48 + 3 * words.size
    assert np.array_equal(decode(image), words)


@pytest.mark.parametrize(("firmware", "parks"), [((5, 0, 0), [b"\1", b"\0"]), ((6, 0, 0), [])])
def test_the_mirrors_are_cared_for_and_new_times_need_no_upload(firmware, parks):
    images = stripes(MIRRORS, 2)
    with connected(SETUP, firmware=firmware, inverted=True) as on:
        for exposure_us in (1000, 2000):
            on.projector.load(images, bit_depth=1, exposure_us=exposure_us)
            step_through(on.projector, 2)
            on.projector.stop()
            assert on.board.idle_since is not None
    with on.board.connect(LedPolicy()):
        assert same(on.shown, [*images, *images]) and on.shown[-1].exposure_us == 2000
    assert [each[0] for each in sent(on.board, Command.IMAGE_SIZE)] == [1, 0]
    assert (sent(on.board, Command.PARK), sent(on.board, 0x0B01), on.board.neglect) == (parks, [], [])


def test_without_idle_nothing_waits_and_closing_still_rests_the_mirrors():
    with connected(Dlpc900Setup(idle=False, led="white")) as on:
        on.projector.load(stripes(MIRRORS, 1), bit_depth=1, exposure_us=1000)
        step_through(on.projector, 1)
        assert list(on.board.lit) == ["red", "green", "blue"]
        on.projector.stop()
        assert (on.board.idle_since, on.board.monotonic()) == (None, 0)
    assert on.board.idle_since is not None


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"dmd": 2}, "only for the DLP6500"),
        ({"firmware": (4, 2, 0)}, "version 5"),
        ({"memory_test": 0}, "memory"),
    ],
)
def test_a_board_that_cannot_scan_is_refused(state, message):
    with pytest.raises(DeviceError, match=message), connected(SETUP, **state):
        pass


def test_too_many_planes_and_a_texture_in_one_colour_are_refused():
    with connected(SETUP) as on, pytest.raises(DeviceError, match="need 408"):
        on.projector.load(np.broadcast_to(np.uint8(0), (51, 1080, 1920)), bit_depth=8, exposure_us=5000)
    with pytest.raises(DeviceError, match="white"):
        SETUP.check_use(LedPolicy(), texture=True)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (entry(exposure_us=104), r"the exposure is out of range \(error 14\)"),
        (entry(dark_us=104), "dark time"),
        (entry(400), "number"),
        (entry(depth=8, exposure_us=4046, plane=17), "plane"),
        (protocol.table_size(1, 0), "number"),
        (commands.START, "mode does not allow"),  # while it idles
    ],
)
def test_what_the_emulator_rejects_is_told_in_words(message, words):
    with connected(SETUP) as on, pytest.raises(Refused, match=words):
        on.projector._send(message)


def test_a_damaged_image_is_noticed(monkeypatch):
    monkeypatch.setattr("scanner.devices.dlpc900.projector.encode", lambda words: encode(words)[:-1])
    with connected(SETUP) as on, pytest.raises(DeviceError, match="refused an image"):
        on.projector.load(stripes(MIRRORS, 1), bit_depth=1, exposure_us=1000)
