"""Our bytes against those that TI's API made. The bridge's are in test_links.py."""

import hashlib

import numpy as np

from scanner.devices.dlpc347x import block, faults, protocol
from scanner.devices.dlpc347x.boards import BOARDS
from scanner.devices.dlpc347x.lines import Line
from scanner.devices.dlpc347x.protocol import Entry, Status, Timing

FIRST = Entry(0, 4, Timing(11000, 1000, 500), count=6)
LATER = Entry(1, 2, Timing(2000, 250, 60), invert=549755813893, count=40, index=1)
COMMANDS = {
    "mode_write_internal_pattern": protocol.INTERNAL_PATTERNS,
    "controller_id_read": protocol.READ_CONTROLLER,
    "firmware_build_read": protocol.READ_FIRMWARE,
    "short_status_read": protocol.READ_STATUS,
    "system_status_read": protocol.READ_SYSTEM_STATUS,
    "communication_status_read": protocol.READ_BUS_STATUS,
    "led_enable_read": protocol.READ_ENABLED,
    "led_current_read": protocol.READ_CURRENTS,
    "led_max_current_read": protocol.READ_CEILINGS,
    "pattern_status_read": protocol.READ_PATTERN_STATUS,
    "led_method_write_manual": protocol.MANUAL_CURRENT,
    "led_enable_write_none": protocol.enable(0),
    "led_enable_write_blue": protocol.enable(protocol.led_bit("blue")),
    "led_enable_write_all": protocol.enable(7),
    "led_current_write": protocol.set_currents({"blue": 513, "red": 100, "green": 300}),
    "trigger_in_write_0_1": protocol.NO_TRIGGER_IN,
    "trigger_out1_write_1_0_0": protocol.trigger_out(1),
    "trigger_out2_write_1_0_0": protocol.trigger_out(2),
    "trigger_out2_write_1_0_minus500": protocol.trigger_out(2, delay_us=-500),
    "trigger_out2_write_1_1_20": protocol.trigger_out(2, invert=True, delay_us=20),
    "pattern_ready_write": protocol.PATTERN_READY,
    "validate_exposure_1bit": protocol.ask_timing(1, 1000),
    "validate_exposure_8bit": protocol.ask_timing(8, 20000),
    "pattern_control_start_once": protocol.RUN_ONCE,
    "pattern_control_start_forever": protocol.RUN_FOR_EVER,
    "pattern_control_stop": protocol.STOP,
    "order_entry_write_first": protocol.write_entry(FIRST, first=True, indexed=False),
    "order_entry_write_append": protocol.write_entry(LATER, first=False, indexed=False),
    "order_entry_write_first_with_index": protocol.write_entry(FIRST, first=True, indexed=True),
    "order_entry_write_append_with_index": protocol.write_entry(LATER, first=False, indexed=True),
    "flash_select_patterns": protocol.SELECT_PATTERNS,
    "flash_precheck": protocol.ask_room(2500),
    "flash_erase": protocol.ERASE,
    "flash_length_256": protocol.flash_length(256),
    "flash_length_1024": protocol.flash_length(1024),
    "flash_write_start": protocol.write_chunk(b"PATN", first=True),
    "flash_write_continue": protocol.write_chunk(bytes([1, 2, 3, 4]), first=False),
    "flash_read_start": protocol.READ_FIRST,
    "flash_read_continue": protocol.READ_NEXT,
}


def test_the_commands_match(vectors):
    ours = {name: (message.hex(), length) for name, (message, length) in COMMANDS.items()}
    assert ours == {name: (vectors[name]["write_hex"], vectors[name]["read_length"]) for name in COMMANDS}


def test_no_command_is_sent_that_has_no_vector(make_board, tmp_path):
    board = make_board(write_flash=True, flash_folder=str(tmp_path))
    board.flash_by_hand(b"")
    board.device.system_status = 1
    projector = board.connect()
    projector.load(np.ones((2, 480, 854), np.uint8), bit_depth=1, exposure_us=1000, period_us=2000)
    projector.start()
    assert {each[0] for each in board.sent} == {each.message[0] for each in COMMANDS.values()}


def test_the_replies_are_understood(vectors):
    reply = {name: bytes.fromhex(each.get("reply_hex", "")) for name, each in vectors.items()}
    assert protocol.status(reply["short_status_reply"]) == Status.HEALTHY
    assert protocol.status(reply["short_status_erasing_reply"]) == Status.HEALTHY | Status.ERASING
    assert protocol.least_timing(reply["validate_exposure_reply"]) == (True, (1700, 1000, 180))
    assert protocol.table_length(reply["pattern_status_reply"]) == 3
    status = protocol.status(reply["short_status_errors_reply"])
    assert faults.describe(status, reply["system_status_reply"], b"\x20\x98") == [
        "it refused a command",
        "its flash reported an error",
        "it cannot run the sequence",
        "the dark time before a pattern is not supported",
        "the number of parameters is wrong (command 98)",
    ]


def sample_set(packing, bit_depth, direction, patterns):
    vertical, mirrors = direction == "vertical", packing.board.mirrors
    at = np.arange(mirrors.columns if vertical else mirrors.rows)
    levels = [
        at // (3 + 2 * k) % 2 if bit_depth == 1 else 7 * at + 31 * k + at // 256 for k in range(patterns)
    ]
    return packing.pack([Line(each.astype(np.uint8).tobytes(), vertical, bit_depth) for each in levels])


def test_the_blocks_match(vectors):
    # The order of 2019 is superseded, and the two orders agree on our sets of one pattern.
    blocks = [each for name, each in vectors.items() if name.startswith("block_") and "2019" not in name]
    assert len(blocks) == 11
    for vector in blocks:
        args = vector["args"]
        flip = (
            "whole-then-halves" if args["east_west_flip"] else "whole" if args["long_axis_flip"] else "none"
        )
        packing = block.Packing(BOARDS[args["dmd"].lower() + "lc"], flip)
        table = [
            Entry(
                row["set"],
                row["leds"],
                Timing(row["exposure_us"], row["pre_dark_us"], row["post_dark_us"]),
                protocol.INVERT_ALL * row["invert_all"],
                row["count"],
            )
            for row in args["order_table"]
        ]
        ours = block.build([sample_set(packing, **each) for each in args["sets"]], table, args["entry_bytes"])
        assert hashlib.sha256(ours).hexdigest() == vector["sha256"], vector["name"]
        assert (block.length(ours), block.entry_bytes(ours)) == (vector["length"], args["entry_bytes"])
