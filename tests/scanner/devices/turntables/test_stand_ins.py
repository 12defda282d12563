"""The stand-ins answer as the real firmware did in an AVR simulator."""

import re
from itertools import dropwhile

import pytest


def essence(line):
    """Without what no driver reads: a status's later fields, and the place that acceleration decides."""
    if status := re.match(r"<([\w:]+)[|,]MPos:([\d.]+)", line):
        settled = status[1] == "Idle" and float(status[2]) < 11  # later places follow a stop in mid-move
        return status[0] if settled else status[1]
    return line


@pytest.mark.parametrize("driver", ["grbl", "ciclop"])
def test_a_stand_in_gives_the_transcripts_replies_between_the_same_commands(shared, plug, driver):
    import serial

    text = (shared / f"specs/{driver}-transcript.txt").read_text("ascii")
    rows = re.findall(r"([\d.]+) ([<>]) (.*)", text)
    rows = list(dropwhile(lambda row: row[1] == "<", rows))
    (board := plug(driver)).events, board.deaf = [], False
    wanted, got = [], []
    with serial.Serial(board.port, timeout=0) as port:
        for at, direction, data in [*rows, (float(rows[-1][0]) + 0.1, ">", "")]:
            if direction == "<":
                wanted.append(essence(data.removesuffix(r"\r\n")))
                continue
            board.sleep(max(float(at) - board.now, 0.01))
            got += [*map(essence, port.read(4096).decode().split("\r\n")[:-1]), f"> {data}"]
            wanted.append(f"> {data}")
            port.write(data.translate(str.maketrans(";%^", "\n\r\x18")).encode())
    assert got == wanted


@pytest.mark.parametrize("driver", ["grbl", "ciclop"])
def test_a_driver_opens_through_the_complaints_of_a_blank_eeprom(shared, plug, connect, driver):
    text = (shared / f"specs/{driver}-transcript.txt").read_text("ascii")
    lines = re.findall(r" < (.*)\\r\\n", text.partition(" > ")[0])
    (board := plug(driver)).events, board.deaf = [], False
    board.after(1, lambda: board.say(*lines))
    connect(board).turn_to(9)
    assert lines[0].startswith("error") and board.position == pytest.approx(9, abs=0.01)
