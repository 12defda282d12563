"""Try each link of an open bench in turn, and say what to fix."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Black, Block, Phase, White
from patterns.errors import ScannerError
from patterns.sequence import PatternSequence
from scanner.capture.aiming import aiming_sequence, measure_aim
from scanner.capture.bench import DEFAULT_EXPOSURE_US, Bench
from scanner.capture.errors import FrameLost, SpoiledCapture, TimingError, Unseen
from scanner.capture.frame_stream import Picture, grey
from scanner.capture.photographer import Photographer
from scanner.capture.similarity import sample
from scanner.errors import CameraTimeout, DeviceError
from scanner.safety.policy import SafetyError

Status = Literal["ok", "warning", "fault", "skipped"]
Levels = NDArray[np.float32]  # (patterns, pixels), as shares of full scale

LINKS = ("connection", "light", "camera", "trigger", "shutter", "latency", "flicker", "linearity", "focus")

# No shift of it matches itself, so late frames show. Each mirror is on for half of it.
_PROBE = (0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1, 1, 0, 0)
_FEWEST_LIT, _CLIPPED = 0.005, 0.98
_MOST_LATENCY_FRAMES = 8
_FLICKER = 0.01, 0.03  # of the patterns' swing: a warning, and a fault
_GAMMA = 0.15
_FOCUS = 0.45, 0.25


@dataclass(frozen=True)
class Link:
    name: str
    status: Status
    finding: str
    remedy: str = ""


def check_bench(bench: Bench) -> Iterator[Link]:
    """The links as they are tried. The projector ends dark."""
    projector = bench._projector
    try:
        projector.settings()
    except DeviceError as error:
        yield Link("connection", "fault", str(error))
        return
    yield Link("connection", "ok", f"{projector.info.name} answers.")
    checkup = _Checkup(bench)
    yield from (links := checkup.first_pictures())
    if all(link.status != "fault" for link in links):
        for check in (checkup.shutter, checkup.flicker, checkup.linearity, checkup.focus):
            yield _attempt(check)


def _attempt(check: Callable[[], Link]) -> Link:
    try:
        return check()
    except ScannerError as error:
        return Link(check.__name__, "skipped", f"It could not be measured. {error}")


class _Checkup:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._photographer = bench, bench._photographer
        self._triggered = bench.sync != "software"
        self._exposure_us = DEFAULT_EXPOSURE_US
        self._probe: list[Levels] = []
        self._latency_frames = 0

    def first_pictures(self) -> list[Link]:
        """The camera, the trigger, the light and the latency, which the same pictures show."""
        names = " and ".join(camera.info.name for camera in self._bench._cameras)
        camera = Link("camera", "ok", f"Frames arrive from {names}.")
        try:
            self._exposure_us = min(self._bench._times(self._sequence([White()])))
            self._probe = self._look(self._photographer, [(Black(), White())[on] for on in _PROBE])
        except SafetyError as error:
            return [Link("light", "fault", str(error))]
        except CameraTimeout as error:
            if self._triggered and self._sees_untriggered() is not None:
                return [camera, _no_trigger("Frames come when they are asked for, but none at a trigger.")]
            return [Link("camera", "fault", str(error))]
        except SpoiledCapture as error:
            return [camera, Link("trigger" if self._triggered else "flicker", "fault", str(error))]
        except Unseen as error:
            return [camera, Link("light", "fault", str(error))]
        except (FrameLost, TimingError) as error:
            return [Link("camera", "fault", str(error))]
        except DeviceError as error:
            return [Link("connection", "fault", str(error))]
        lags = [_lag(levels) for levels in self._probe]
        if None in lags:
            if self._triggered and self._sees_untriggered():
                return [
                    camera,
                    _no_trigger("The patterns show in untriggered frames, but not in triggered ones."),
                ]
            return [camera, self._unlit(lags.index(None))]
        trigger = Link("trigger", "ok", f"Each of {len(_PROBE)} pulses gave one frame.")
        if not self._triggered:
            trigger = Link(
                "trigger", "skipped", 'There is none: the bench keeps time with sync = "software".'
            )
        if lag := max(lag or 0 for lag in lags):
            finding = f"Each frame shows the pattern of {lag} before."
            remedy = "The camera hands out buffered frames. Turn its buffering off, or update its driver."
            return [camera, trigger, Link("latency", "fault", finding, remedy)]
        return [camera, trigger, self._light(), self._latency()]

    def shutter(self) -> Link:
        if not self._triggered:
            return Link("shutter", "ok", "Each pattern stays up, so any shutter will do.")
        shutters = zip(
            self._photographer.measure_shutters(self._exposure_us), self._bench._cameras, strict=True
        )
        shutter, camera = max(shutters, key=lambda each: each[0].lag_us)
        if shutter.mode == "global":
            return Link("shutter", "ok", "All rows are exposed together.")
        finding = f"The last row of {camera.info.name} closes {shutter.lag_us / 1000:.1f} ms after the first."
        if camera.info.shutter == "global":
            remedy = 'It reports a global shutter, so captures would lose rows. Use sync = "software".'
            return Link("shutter", "fault", finding, remedy)
        if shutter.mode == "global-reset":
            return Link(
                "shutter", "warning", finding, "Keep the room dark: later rows gather its light for longer."
            )
        return Link(
            "shutter", "warning", finding, "Captures light each pattern that much longer. Use a binary codec."
        )

    def flicker(self) -> Link:
        worst = 0.0
        for levels in self._probe:
            lit = _lit(levels) & (levels.max(axis=0) < _CLIPPED)
            means = levels[:, lit if lit.any() else _lit(levels)].mean(axis=1)
            white, black = (means[np.array(_PROBE) == on] for on in (1, 0))
            worst = max(worst, max(white.std(ddof=1), black.std(ddof=1)) / (white.mean() - black.mean()))
        remedy = (
            "Dim the room's lamps, lock the camera's exposure and gain, and expose for whole projector "
            "frames or mains cycles (20000 µs at 50 Hz, 16667 at 60)."
        )
        finding = f"The light varies by {worst:.1%} of the patterns' swing from frame to frame."
        return _graded("flicker", finding, remedy, warn=worst > _FLICKER[0], fail=worst > _FLICKER[1])

    def linearity(self) -> Link:
        steps, width = 8, self._bench._projector.mirrors.size[0]
        gammas = []
        for levels in self._look(self._photographer, [Phase(axis="x", period=width / 4, steps=steps)]):
            first, second = np.fft.rfft(levels, axis=0)[1:3]
            usable = (np.abs(first) > 0.3 * np.percentile(np.abs(first), 99.5)) & (
                levels.max(axis=0) < _CLIPPED
            )
            if usable.mean() < _FEWEST_LIT:
                return Link("linearity", "skipped", "The fringes clip. Shorten the exposure.")
            # Fringes raised to the power γ have a second harmonic of (γ - 1) / (γ + 2) times their first.
            ratio = np.median((second[usable] * first[usable].conj() ** 2).real / np.abs(first[usable]) ** 3)
            gammas.append(float((1 + 2 * ratio) / (1 - ratio)))
        gamma = max(gammas, key=lambda each: abs(each - 1))
        bent, matters = abs(gamma - 1) > _GAMMA, self._bench._sequence(None, None).bit_depth > 1
        remedy = "Turn off the camera's gamma and the projector's picture enhancements. " + (
            "Or use a binary codec."
            if matters
            else "The projector's own gamma does this binary codec no harm."
        )
        finding = f"Grey levels reach the frames with a gamma of {gamma:.2f}."
        return _graded("linearity", finding, remedy, warn=bent, fail=bent and matters)

    def focus(self) -> Link:
        taken = self._photographer.pictures(
            aiming_sequence(self._bench._projector.mirrors), self._exposure_us
        )
        scores = [
            measure_aim(np.array([grey(each[n]) for each in taken]), 2**camera.info.bits - 1).focus
            for n, camera in enumerate(self._bench._cameras)
        ]
        if np.isnan(score := float(np.min(scores))):
            return Link("focus", "skipped", "Too little of the picture is lit and unclipped.")
        finding = f"Fine stripes keep {score:.0%} of the contrast of coarse ones."
        remedy = "Run scanner scan --preview, and turn each focus ring until the score peaks."
        return _graded("focus", finding, remedy, warn=score < _FOCUS[0], fail=score < _FOCUS[1])

    def _light(self) -> Link:
        links = []
        for levels in self._probe:
            lit, white = _lit(levels), levels[np.array(_PROBE) == 1].mean(axis=0)
            level, clipped = np.percentile(white[lit], 99), np.mean(white[lit] >= _CLIPPED)
            room = np.median(levels[np.array(_PROBE) == 0].mean(axis=0)[lit] / white[lit])
            remedies = {
                "Shorten the exposure or close the aperture.": clipped > 0.02,
                "Lengthen the exposure or open the aperture.": level < 0.4,
                "Dim the room's light.": room > 0.5,
            }
            finding = (
                f"The projector lights {lit.mean():.0%} of the picture, to {level:.0%} of full scale at "
                f"{self._exposure_us} µs. There, {clipped:.0%} clips and {room:.0%} is room light."
            )
            remedy = " ".join(text for text, needed in remedies.items() if needed)
            links.append(_graded("light", finding, remedy, warn=bool(remedy), fail=False))
        return max(links, key=lambda link: link.status != "ok")

    def _unlit(self, camera: int) -> Link:
        name = self._bench._cameras[camera].info.name
        if np.median(self._probe[camera]) >= _CLIPPED:
            return Link("light", "fault", f"The frames of {name} are all white.", "Shorten the exposure.")
        remedy = "Take off the lens caps, aim both devices at one surface, and see that the projector lights."
        return Link("light", "fault", f"{name} sees no difference between white and black.", remedy)

    def _latency(self) -> Link:
        if self._triggered:
            return Link("latency", "ok", "Each frame shows its own pattern.")
        finding = f"A new pattern takes {self._latency_frames} frames to arrive."
        remedy = "Scans will be slow. Choose the projector's game mode, or a smaller picture for the camera."
        return _graded(
            "latency", finding, remedy, warn=self._latency_frames > _MOST_LATENCY_FRAMES, fail=False
        )

    def _sees_untriggered(self) -> bool | None:
        """Whether the cameras see the patterns without a trigger. None if they give no frame at all."""
        with suppress(ScannerError):
            untriggered = Photographer(self._bench._projector, self._bench._cameras, "software", None)
            try:
                self._look(untriggered, [White(), Black()])
            except (TimingError, SpoiledCapture):
                return False
            finally:
                self._photographer.forget()
            return True
        return None

    def _sequence(self, blocks: list[Block]) -> PatternSequence:
        return PatternSequence(self._bench._projector.mirrors, blocks)

    def _look(self, photographer: Photographer, blocks: list[Block]) -> list[Levels]:
        """For each camera."""
        taken: dict[int, list[Picture]] = {}
        done = photographer.photograph(self._sequence(blocks), self._exposure_us, taken.__setitem__)
        self._latency_frames = done.notes.get("latency_frames", 0)
        return [
            np.array([sample(grey(each[n])) for each in taken.values()]).reshape(len(taken), -1)
            / np.float32(2**camera.info.bits - 1)
            for n, camera in enumerate(photographer.cameras)
        ]


def _no_trigger(finding: str) -> Link:
    remedy = (
        "Check the cable from the projector's trigger output to the camera's input and its ground, the "
        "line that the camera listens on, and the pulse's polarity and delay. "
        'Or use sync = "software".'
    )
    return Link("trigger", "fault", finding, remedy)


def _graded(name: str, finding: str, remedy: str, *, warn: bool, fail: bool) -> Link:
    return Link(name, "fault" if fail else "warning" if warn else "ok", finding, remedy * bool(warn or fail))


def _lit(levels: Levels, lag: int = 0) -> NDArray[np.bool_]:
    """The pixels that follow the probe, ``lag`` frames late."""
    shown, seen = np.array(_PROBE[: len(_PROBE) - lag]) == 1, levels[lag:]
    swing = seen[shown].mean(axis=0) - seen[~shown].mean(axis=0)
    return np.asarray(swing > np.maximum(2.5 * (seen[shown].std(axis=0) + seen[~shown].std(axis=0)), 0.02))


def _lag(levels: Levels) -> int | None:
    """By how many frames the pictures follow the probe. None if they do not."""
    shares = [_lit(levels, lag).mean() for lag in range(5)]
    return int(np.argmax(shares)) if max(shares) >= _FEWEST_LIT else None
