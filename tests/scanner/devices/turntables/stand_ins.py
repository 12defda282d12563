"""Firmware on the far end of a pseudo-terminal. Each is also the clock, and runs while a driver sleeps."""

import math
import os
import re
import tty
from contextlib import suppress

TICK_S = 0.01


class Board:
    """One axis that moves at a steady speed, and takes a little longer to come to rest."""

    boot_s, stopping_s, line_end = 1.5, 0.1, "\r\n"

    def __init__(self):
        self.far, self.near = os.openpty()
        tty.setraw(self.near)
        os.set_blocking(self.far, False)
        self.port = os.ttyname(self.near)
        self.now = self.position = self.target = self.zero = self.speed = self.still_at = 0.0
        self.events, self.heard, self.typed = [], [], ""
        self.deaf = self.held = self.stopped_dead = False
        self.when_still = None
        self.most_speed = math.inf

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    def after(self, seconds, event):
        self.events.append((self.now + seconds, event))

    @property
    def moving(self):
        return self.position != self.target or self.now < self.still_at

    def tick(self):
        with suppress(BlockingIOError):
            for character in "" if self.far is None else os.read(self.far, 4096).decode():
                if not self.deaf and not self.at_once(character):
                    self.typed += character
        while not self.when_still and (line := re.match(r"(.*?)[\r\n]", self.typed)):
            self.typed = self.typed[line.end() :]
            self.heard.append(line[1])
            self.run(line[1], {word[0]: word[1:] for word in line[1].split()})
        self.now += TICK_S
        if gap := self.target - self.position:
            step = min(self.speed, self.most_speed) * TICK_S
            self.position = self.target if abs(gap) <= step else self.position + math.copysign(step, gap)
            self.still_at = self.now + self.stopping_s
        if self.when_still and not self.moving:
            finish, self.when_still = self.when_still, None
            finish()
        for due in [each for each in self.events if each[0] <= self.now]:
            self.events.remove(due)
            due[1]()

    def at_once(self, character):
        return False

    def say(self, *lines):
        if self.far is not None and not self.deaf:
            os.write(self.far, "".join(line + self.line_end for line in lines).encode())

    def ok(self):
        self.say("ok")

    def brown_out(self):
        self.target, self.zero, self.when_still, self.held = self.position, self.position, None, False
        self.boot()

    def hang(self):
        self.deaf = True

    def unplug(self):
        if self.far is not None:
            os.close(self.far)
            self.far = None

    def close(self):
        self.unplug()
        os.close(self.near)


class Grbl(Board):
    """GRBL 1.1h, as far as its transcript and its documents go."""

    banner = "Grbl 1.1h ['$' for help]"

    def __init__(self):
        super().__init__()
        self.settings = {"$0": "10", "$1": "25", "$10": "1", "$110": "500.000"}
        self.written = []
        self.locked = self.paused = self.relative = False
        self.feed = 0.0

    def boot(self):
        self.deaf = self.paused = self.relative = False
        self.feed, self.typed, self.held = 0.0, "", self.settings["$1"] == "255"
        self.say("", self.banner, *["[MSG:'$H'|'$X' to unlock]"] * self.locked)

    def fail(self):
        self.target, self.when_still, self.locked, self.held = self.position, None, True, False
        self.say("ALARM:1")

    def state(self):
        if self.paused:
            return f"Hold:{self.moving:d}"
        return "Alarm" if self.locked else "Run" if self.moving else "Idle"

    def status(self):
        return f"<{self.state()}|MPos:{self.position:.3f},0.000,0.000|FS:0,0>"

    def at_once(self, character):
        if character == "?":
            self.say(self.status())
        elif character == "!" and not self.locked:
            self.paused, self.rest = True, (self.target, self.when_still)
            self.target, self.when_still = self.position, None
        elif character == "~":
            self.paused, (self.target, self.when_still) = False, self.rest
        elif character == "\x18":
            dead = self.moving and not self.locked
            self.target, self.zero, self.when_still = self.position, 0.0, None
            if dead:
                self.say("ALARM:3")
                self.locked = self.deaf = self.stopped_dead = True
            self.after(0.75 * dead, self.boot)
        return character in "?!~\x18"

    def run(self, line, words):
        codes = line.split()
        if line == "$$":
            self.say(*map("=".join, self.settings.items()))
        elif line == "$I":
            self.say("[VER:1.1h.20190830:]", "[OPT:V,15,128]")
        elif line == "$G":
            self.say(f"[GC:G0 G54 G17 G21 G{90 + self.relative} G94 M5 M9 T0 F{self.feed:g} S0]")
        elif line == "$X":
            self.say(*["[MSG:Caution: Unlocked]"] * self.locked)
            self.locked = False
        elif line.startswith("$"):
            self.written.append(line)
            self.settings.update([line.split("=")])
        elif self.locked:
            return self.say("error:9")
        elif "M" in words or words.keys() & set("ABC"):
            return self.say("error:23" if line == "M400" else "error:20")
        elif "G1" in codes and not float(words.get("F", self.feed)):
            return self.say("error:22")
        elif "G92" in codes:
            self.zero = self.position - float(words["X"])
        elif codes == ["G4", "P0.01"]:
            self.when_still = self.ok
            return None
        else:
            self.relative = "G91" in codes or (self.relative and "G90" not in codes)
            self.feed = float(words.get("F", self.feed))
            if "X" in words:
                self.target = float(words["X"]) + (self.target if self.relative else self.zero)
                self.speed = min(self.feed, float(self.settings["$110"])) / 60
        return self.ok()


class Ciclop(Grbl):
    """Horus 0.2. Its transcript has no feed hold, so that follows GRBL 0.9."""

    banner, stopping_s, step_deg = "Horus 0.2 ['$' for help]", 0.3, 0.1125

    def status(self):
        state = {"Hold:0": "Queue", "Hold:1": "Hold"}.get(self.state(), self.state())
        place = f"{self.position - self.zero:.3f},0.000,0.000"
        return f"<{state},MPos:{place},WPos:{place}>"

    def run(self, line, words):
        if line in ("M17", "M18"):
            self.held = line == "M17"
        elif line == "G50":
            self.zero = self.position
        elif line == "$X":
            self.locked = False
        elif words.get("G") != "1":
            return self.say("error: Unsupported command")
        elif not (speed := float(words.get("F", self.speed))):
            return self.say("error: Undefined feed rate")
        else:
            self.speed, self.when_still = speed, self.ok
            if "X" in words:
                self.target = self.zero + round(float(words["X"]) / self.step_deg) * self.step_deg
            return None
        return self.ok()


class Marlin(Board):
    """No transcript exists. This is the least helpful build: no emergency parser, and no word when busy."""

    line_end = "\n"

    def __init__(self):
        super().__init__()
        self.axis, self.lacks, self.written = "X", set(), []
        self.guarded, self.needs_homing, self.release_s = True, False, 120

    def boot(self):
        self.deaf, self.guarded = False, True
        self.say("start", "echo:Marlin 2.1.2", "echo:SD init fail")

    def fail(self):
        self.target, self.when_still, self.held = self.position, None, False
        self.say("Error:Printer halted. kill() called!")
        self.hang()

    def run(self, line, words):
        code = line.split()[0]
        if code in self.lacks:
            self.say(f'echo:Unknown command: "{line}"')
        elif code == "M115":
            self.say("FIRMWARE_NAME:Marlin 2.1.2 PROTOCOL_VERSION:1.0", "Cap:EMERGENCY_PARSER:0")
        elif code == "M114":
            places = {**dict.fromkeys("XYZE", 0), self.axis: self.target - self.zero}
            self.say(" ".join(f"{axis}:{at:.2f}" for axis, at in places.items()) + " Count X:0 Y:0 Z:0")
        elif code == ("M302" if self.axis == "E" else "M211"):
            self.guarded = line not in ("M302 P1", "M211 S0")
        elif code == "M84" and "S" in words:
            self.release_s = int(words["S"])
        elif code in ("M17", "M84"):
            self.held = code == "M17"
            self.after(120, lambda: self.release_s and setattr(self, "held", False))
        elif code == "M500":
            self.written.append(line)
        elif code == "G92":
            self.zero = self.position - float(words[self.axis])
        elif code == "M410":
            self.target = self.position
        elif code == "M400":
            self.when_still = self.ok
            return
        elif code == "G1" and self.needs_homing:
            self.say("echo:Home X First")
        elif code == "G1" and self.guarded and self.axis == "E":
            self.zero = self.position - float(words["E"])  # it counts the move as made
            self.say("echo: cold extrusion prevented")
        elif code == "G1":
            target, self.speed = self.zero + float(words[self.axis]), float(words["F"]) / 60
            self.target = min(max(target, 0), 200) if self.guarded else target
        self.say(" T:21.00 /0.00 @:0", "ok P15 B3")
