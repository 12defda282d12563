"""The driver on the emulator: what it shows, its flash and its limits."""

import logging
import queue
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import scanner
from patterns.errors import ScannerError
from scanner.devices.dlpc347x import block
from scanner.devices.dlpc347x.controller import Controller
from scanner.devices.dlpc347x.protocol import Command
from scanner.devices.dlpc347x.setup import Dlpc347xSetup
from scanner.errors import DeviceError, OutputError
from scanner.safety import LedPolicy, SafetyError
from scanner.setup.examples import devices_example
from scanner.setup.reading import read_setup


@pytest.fixture
def writing(tmp_path):
    return {"write_flash": True, "flash_folder": str(tmp_path)}


def stripes(projector, bit_depth=1, seed=0):
    """One vertical pattern and one horizontal."""
    shape, rng = (projector.mirrors.rows, projector.mirrors.columns), np.random.default_rng(seed)
    lines = [rng.integers(0, 2**bit_depth, size, np.uint8) for size in ((1, shape[1]), (shape[0], 1))]
    return np.stack([np.broadcast_to(each, shape) for each in lines])


def plain(projector, *levels):
    return np.stack(
        [np.full((projector.mirrors.rows, projector.mirrors.columns), n, np.uint8) for n in levels]
    )


def show(board, projector, images, bit_depth=1):
    assert projector.load(images, bit_depth=bit_depth, exposure_us=5000) == len(images)
    board.shown.clear()
    projector.start()
    for _ in images:
        projector.advance()
    return np.stack([each.image for each in board.shown])


@pytest.mark.parametrize(
    ("model", "flip", "entry_bytes"),
    [
        ("dlp2010lc", "none", 24),
        ("dlp3010lc", "whole", 28),
        ("dlp4710lc", "none", 28),
        ("dlp4710lc", "whole-then-halves", 24),
        ("dlp4710lc", "each-controller", 24),
    ],
)
def test_patterns_arrive_exactly(make_board, writing, model, flip, entry_bytes):
    board = make_board(model, flip=flip, entry_bytes=entry_bytes, **writing)
    projector = board.connect()
    for depth in (1, 8):
        images = stripes(projector, depth)
        assert np.array_equal(show(board, projector, images, depth), images)
    assert tomli_w.dumps(projector.settings())
    assert board.device.flash.regions[0].startswith(b"firmware")


def test_other_depths_are_widened(make_board, writing):
    projector = (board := make_board(**writing)).connect()
    assert np.array_equal(show(board, projector, stripes(projector, 4), 4), 17 * stripes(projector, 4))


@pytest.mark.parametrize(("stored", "firmware"), [(24, 28), (28, 24)])
def test_the_other_form_of_entry_is_tried(make_board, stored, firmware):
    board = make_board(entry_bytes=stored)
    board.device.entry_bytes = firmware
    projector = board.connect()
    assert show(board, projector, plain(projector, 1)).all()
    assert sum(each[0] == 0x98 for each in board.sent) == 3  # it is remembered


def test_the_flash_is_written_once_and_saved_first(make_board, writing, tmp_path):
    board = make_board(**writing)
    before = bytes(board.device.flash.regions[0xD0])
    projector = board.connect()
    one, other = stripes(projector), stripes(projector, seed=1)
    show(board, projector, one)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before[: block.length(before)]]
    show(board, projector, other)
    projector.close()
    projector = board.connect()
    for images in (one, other[::-1], 1 - one):
        assert np.array_equal(show(board, projector, images), images)
    assert (board.device.flash.erases, len(list(tmp_path.iterdir()))) == (2, 2)
    assert {each for each in board.sent if each[0] == 0xDE} == {b"\xde\xd0"}


def test_old_patterns_give_way_when_the_flash_is_full(make_board, writing):
    projector = (board := make_board(**writing)).connect()
    show(board, projector, stripes(projector, 8), 8)
    region = board.device.flash.regions[0xD0]
    del region[-(-block.length(region) // 256) * 256 :]
    assert np.array_equal(show(board, projector, images := stripes(projector, 8, seed=1), 8), images)
    with pytest.raises(DeviceError, match="no room"):
        show(board, projector, np.concatenate([stripes(projector, 8, seed) for seed in (2, 3)]), 8)
    assert board.device.flash.erases == 2


def test_without_the_key_the_user_flashes_and_we_verify(make_board):
    projector = (board := make_board()).connect()
    images = stripes(projector)
    with pytest.raises(DeviceError, match=r"lacks 2 of these 2.*--projector dlp2010lc.*write_flash"):
        show(board, projector, images)
    projector.close()
    packed = Dlpc347xSetup.packed(images, 1, projector.mirrors)["patterns.bin"]
    spoiled = bytearray(packed)
    spoiled[packed.index(next(iter(block.single_sets(packed)))) + 20] ^= 1
    board.flash_by_hand(bytes(spoiled))
    with pytest.raises(DeviceError, match="lacks 1 of these 2"), board.connect() as projector:
        show(board, projector, images)
    board.flash_by_hand(packed)
    assert np.array_equal(show(board, board.connect(), images), images)
    assert not {0xE0, 0xE1, 0xE2} & {each[0] for each in board.sent}


def test_a_board_that_needs_its_own_block_is_given_it(make_board, tmp_path):
    with pytest.raises(DeviceError, match="Give flash_folder"):
        show(board := make_board(flip="whole"), projector := board.connect(), images := stripes(projector))
    board = make_board(flip="whole", entry_bytes=28, flash_folder=str(tmp_path))
    with pytest.raises(DeviceError, match="just been written"), board.connect() as projector:
        show(board, projector, images)
    board.flash_by_hand(needed := (tmp_path / "patterns.bin").read_bytes())
    assert np.array_equal(show(board, board.connect(), images), images)
    assert (block.entry_bytes(needed), board.device.flash.erases) == (28, 0)


def test_nothing_is_erased_that_is_strange_or_not_saved(make_board, writing, tmp_path):
    board = make_board(**writing)
    board.flash_by_hand(b"some firmware")
    with pytest.raises(DeviceError, match="neither blank nor"):
        show(board, projector := board.connect(), stripes(projector))
    (tmp_path / "file").touch()
    other = make_board(write_flash=True, flash_folder=str(tmp_path / "file"))
    with pytest.raises(OutputError):
        show(other, other.connect(), stripes(projector))
    assert board.device.flash.erases == other.device.flash.erases == 0


def test_a_bad_write_is_noticed_and_mended_next_time(make_board, writing, monkeypatch):
    projector = (board := make_board(**writing)).connect()
    write, images = board.device.flash.write, stripes(projector)
    with monkeypatch.context() as patch:
        patch.setattr(board.device.flash, "write", lambda data, first: first and write(data, first=True))
        with pytest.raises(DeviceError, match=r"reads back other.*leave it powered"):
            show(board, projector, images)
    assert np.array_equal(show(board, projector, images), images)


def test_no_other_region_can_be_selected(make_board):
    board = make_board()
    for region in set(range(256)) - {0xD0}:
        with pytest.raises(DeviceError, match="Refused"):
            Controller(board.device, "board").send(Command(bytes([0xDE, region])))
    assert not board.sent


def test_bad_loads_leave_the_old_patterns(make_board):
    projector = (board := make_board()).connect()
    show(board, projector, white := plain(projector, 1))
    for images, options, words in [
        (white[:, 1:], {}, "shape"),
        (white[:0], {}, "shape"),
        (2 * white, {}, "true bit depth"),
        (np.eye(480, 854, dtype=np.uint8)[None], {}, "both rows and columns"),
        (np.broadcast_to(white, (129, 480, 854)), {}, "128 patterns"),
        (stripes(projector), {}, "lacks"),
        (white, {"bit_depth": 9}, "bit_depth"),
        (white, {"exposure_us": 100}, "The least is 200"),
        (white, {"period_us": 4000}, "period_us"),
    ]:
        with pytest.raises(ScannerError, match=words):
            projector.load(images, **{"bit_depth": 1, "exposure_us": 5000, **options})
    projector.start()
    projector.advance()
    assert len(board.shown) == 2
    assert board.shown[-1].image.all()


def test_calls_out_of_order_are_refused(make_board):
    projector = (board := make_board()).connect()
    with pytest.raises(DeviceError, match="load"):
        projector.start()
    show(board, projector, plain(projector, 1))
    with pytest.raises(DeviceError, match="All 1"):
        projector.advance()
    projector.stop()
    with pytest.raises(DeviceError, match="start"):
        projector.advance()
    projector.close()
    with pytest.raises(DeviceError, match="closed"):
        projector.hold(0)


@pytest.mark.parametrize(("period_us", "lit_us"), [(9000, 5000), (5000, 4469)])
def test_the_period_is_kept_with_the_dark_times_inside_it(make_board, period_us, lit_us):
    projector = (board := make_board(trigger_delay_us=-500)).connect()
    projector.load(plain(projector, 1, 0), bit_depth=1, exposure_us=5000, period_us=period_us)
    projector.start()
    assert [board.device.tick() for _ in range(3)] == [period_us] * 3
    projector.hold(1)
    assert [board.device.tick() for _ in range(2)] == [period_us] * 2
    assert [(each.image.max(), each.exposure_us) for each in board.shown] == [
        (level, lit_us) for level in (1, 0, 1, 0, 0)
    ]


def test_the_emulator_keeps_time_by_itself():
    shown = queue.SimpleQueue()
    device = Dlpc347xSetup(model="dlp2010lc").emulator(shown.put)
    with device.connect(LedPolicy()) as projector:
        projector.load(plain(projector, 1, 0), bit_depth=1, exposure_us=200, period_us=500)
        projector.start()
        assert [shown.get(timeout=5).image.max() for _ in range(3)] == [1, 0, 1]
    assert device.tick() is None


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        (["77"], r"unknown \(command 77\)"),
        (["54 0004 0000 0000"], "out of range"),
        (["52"], "number of parameters"),
        (["9e 00 00"], "could not be carried out"),
        (["de d0", "df 0001", "e1 00"], "flash reported"),
        (["de d0", "e0 aabbccdd"], "still erasing"),
        (["98 01 000102" + "00" * 8 + "e8030000 10000000 e8030000", "05 04", "9e 00 00"], "dark time before"),
        (["98 01 f00102" + "00" * 8 + "e8030000" * 3, "05 04", "9e 00 00"], "cannot run the sequence"),
        (["98 00" + "00" * 23] * 129, "too many entries"),
    ],
)
def test_what_the_device_rejects_is_told_in_plain_words(make_board, messages, words):
    with pytest.raises(DeviceError, match=words):
        Controller(make_board().device, "board").do("work", *(Command(bytes.fromhex(m)) for m in messages))


def test_the_emulated_flash_has_the_real_hazards(make_board):
    device = make_board().device
    device.transfer(bytes.fromhex("e0 aabbccdd"))  # with no region selected
    assert set(device.flash.regions[0]) == {0xFF}
    device.flash.busy_polls = 0
    for message in (b"\xde\xd0", b"\xdf\x80\0", b"\xe1" + bytes(128), b"\xe2" + bytes(128)):
        device.transfer(message)
    assert device.flash.regions[0xD0][:256] == bytes(128) + b"\xff" * 128


def test_a_wrong_board_is_named(make_board):
    board, other = make_board(), make_board("dlp3010lc")
    board.device.packing = other.device.packing
    with pytest.raises(DeviceError, match='model = "dlp3010lc"'):
        board.connect()
    board.device.packing = block.Packing(replace(other.device.packing.board, controller_id=1))
    board.sent.clear()
    with pytest.raises(DeviceError, match="no DLPC347x"):
        board.connect()
    assert board.sent == [b"\xd4"]


@pytest.mark.parametrize(
    ("found", "ceiling", "rated", "highest"),
    [
        (1023, 1023, None, 91),
        (60, 1023, None, 60),
        (300, 70, None, 70),
        (300, 900, 200, 200),
        (300, 900, 500, 300),
    ],
)
def test_the_lowest_limit_holds(make_board, found, ceiling, rated, highest):
    board = make_board(rated_current=rated)
    board.device.currents["blue"], board.device.ceilings["blue"], board.device.enabled = found, ceiling, 7
    projector = board.connect()
    assert (board.device.lit, projector.highest_current("blue")) == ({}, highest)
    projector.set_light("blue", highest + 1)
    with pytest.raises(SafetyError, match=f"highest setting that passes is {highest}"):
        show(board, projector, plain(projector, 1))
    assert 0x54 not in {each[0] for each in board.sent}
    for current in (highest, 10):
        projector.set_light("blue", current)
        show(board, projector, plain(projector, 1))
        assert (board.device.lit, board.shown[0].brightness) == ({"blue": current}, current / 91)
    projector.close()
    assert board.connect().highest_current("blue") == highest  # our low current is not the next limit


def test_heat_is_judged_by_the_data_sheet(make_board):
    board = make_board("dlp3010lc")
    hot = {"ceramic_c": 55, "incident_watts": 1}
    with pytest.raises(SafetyError, match="DLP3010LC allows"), board.connect(**hot) as projector:
        show(board, projector, plain(projector, 1, 0))
    projector = board.connect(**hot, idle_share=0)
    projector.load(plain(projector, 1, 0), bit_depth=1, exposure_us=5000, period_us=5202)
    projector.start()
    verdict = projector.settings()["safety"]
    assert verdict["array_c"] == pytest.approx(55 + 5.4 * (0.1 + 0.4))
    assert verdict["on_fraction"] == pytest.approx(2500 / 5202)
    with pytest.raises(SafetyError, match="DLP3010LC allows"):
        projector.hold(0)
    with pytest.raises(SafetyError, match="DLP3010LC allows"):  # steps may be any time apart
        show(board, projector, plain(projector, 1, 0))
    with pytest.raises(SafetyError, match="no thermal data"):
        make_board().connect(**hot)


@pytest.mark.parametrize("acts", [False, True])
def test_a_failure_at_any_message_ends_dark(make_board, writing, monkeypatch, acts):
    # A block without the usual stock keeps the session short.
    monkeypatch.setattr("scanner.devices.dlpc347x.stock._companions", lambda *_: [])
    monkeypatch.setattr("scanner.devices.dlpc347x.flash._save", lambda *_: None)
    images = stripes(make_board().setup)

    def session(fail_at):
        board = make_board(led_current=50, **writing)
        device = board.device
        device.enabled, device.fail_at, device.acts_before_failing = 7, fail_at, acts
        try:
            with board.connect() as projector:
                projector.load(images, bit_depth=1, exposure_us=5000)
                projector.start()
                projector.advance()
                assert device.lit == {"green": 50}
                projector.hold(1)
        except DeviceError as error:
            assert "link to the emulated" in str(error)
        assert (device.lit, device.tick()) == ({}, None)
        assert device.flash.regions[0].startswith(b"firmware")
        return device.transfers

    count = session(None)
    assert count > 70
    for fail_at in range(count):
        session(fail_at)


def test_a_board_that_cannot_be_stopped_is_reported(make_board):
    projector = (board := make_board()).connect()
    show(board, projector, plain(projector, 1))
    device = board.device
    device.fail_at, device.on_change = device.transfers, lambda: setattr(device, "fail_at", device.transfers)
    projector.close(after=(error := KeyboardInterrupt()))
    assert "may still be lit" in error.__notes__[0]


def test_the_traffic_is_logged(make_board, caplog):
    with caplog.at_level(logging.DEBUG, "scanner.wire"):
        make_board().connect()
    assert caplog.messages[:2] == ["dlpc347x > d4 (1 bytes)", "dlpc347x < 0f (1 bytes)"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("led_current = 92", "rated_current"),
        ("write_flash = true", "flash_folder"),
        ('flash_folder = "nowhere"', "Make that folder"),
        ("entry_bytes = 25", "24 or 28"),
        ('flip = "whole-then-halves"', "Only a dlp4710lc"),
    ],
)
def test_the_example_reads_and_bad_keys_are_refused(tmp_path, keys, words):
    text, path = devices_example("dlpc347x", "basler"), tmp_path / "bench.toml"
    path.write_text(text, "utf-8")
    assert read_setup(path).devices.projector == Dlpc347xSetup(model="dlp3010lc")
    path.write_text(text.replace("model =", f"{keys}\nmodel ="), "utf-8")
    with pytest.raises(scanner.ScannerError, match=words):
        read_setup(path)
