"""The Calibrate panel: guide the board from pose to pose, capture it, and fit the rig."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from calibration.boards import Detection, detect, missing_hint, parse_board
from calibration.files.rigs import rig_suffix
from calibration.solver import View
from calibration.transform import Transform
from patterns.errors import ScannerError
from scanner.app.echo import Echo, command, quoted
from scanner.app.folder import agreed_to_replace, output
from scanner.app.live_picture import Zoom, live_picture
from scanner.app.session import Session, Steps
from scanner.app.station import Station
from scanner.calibrating.result import CalibrationResult
from scanner.calibrating.workflow import PoseWarning, calibrate
from scanner.capture import pose_guide as guide
from scanner.capture.board_poses import WANTED_POSES, PoseFolder, assess, noted_board
from scanner.capture.errors import SpoiledCapture, TimingError
from scanner.capture.live_view import look, prepared_exposure_us
from scanner.reports.result_pages import calibration_page
from scanner.simulation.bench import SimulatedBench
from scanner.simulation.boards import board_scene

_MOST_UNATTENDED = 20  # poses
_HINT_EVERY_S = 4.0


class Calibrating:
    def __init__(self, session: Session, station: Station) -> None:
        self._session, self._station = session, station
        self._board, self._folder = parse_board("chessboard:9x6:15"), "rig-poses"
        self._held: PoseFolder | None = None
        self._tried: list[Detection] = []  # where the board lay at each capture, usable or not
        self._seen: Detection | None = None
        self._automatic, self._complete = False, False
        self._wanted: Transform | None = None
        self._result: CalibrationResult | None = None
        self._publish_choices()
        session.state.set(poses=None, calibration=None)

    def start(self) -> None:
        self._session.repeat(None)
        if self._held is None:
            self.choose_board(str(self._board), self._folder)
        elif self._result is None:
            self._assess()
            self._session.repeat("calibrate", self._looks())

    def choose_board(self, board: str, folder: str) -> None:
        """A folder that is newly chosen brings its own board."""
        chosen, path = parse_board(board), output(folder)
        noted = noted_board(path)
        if noted and chosen == self._board and (self._held is None or self._held.folder != path):
            chosen = noted
        with self._session.doing("Looking at the poses so far"):
            held = PoseFolder(path, chosen)
        if held.paths and noted and noted != chosen:
            self._session.ask(
                f"The poses in {path} were taken with {noted}. Read them as {chosen}?", "Read them so"
            )
            held.note_board()
        self._held, self._board, self._folder = held, chosen, folder
        self._tried = [each.detection for each in held.seen if isinstance(each, View)]
        if held.paths:
            doubt = "" if noted else f" Check that their board is {chosen}: a wrong pitch would not show."
            moved = "If a lens or a device has been moved since, choose an empty folder."
            self._session.notify(f"Going on from the poses in {path}.{doubt} {moved}", "fair")
        self._session.echo(Echo(None, command("board", "--board", chosen, "--out", "board.pdf")))
        self._publish_choices()
        self.more_poses()

    def more_poses(self) -> None:
        self._result = None
        self._session.state.set(calibration=None)
        self.start()

    def automatic(self, on: bool) -> None:
        self._automatic = on
        self._publish_choices()

    def capture_pose(self) -> None:
        if self._session.activity != "calibrate" or self._seen is None:
            raise ScannerError("The board is not in the live picture. Place it, and then capture.")
        self._capture(self._seen)

    def drop_pose(self, name: str) -> None:
        poses = self._poses()
        for path in [each for each in poses.paths if each.name == name]:
            place = poses.drop(path, output(f"{poses.folder}-dropped"))
            self._tried = [each.detection for each in poses.seen if isinstance(each, View)]
            self._session.notify(f"Moved {name} to {place}.")
            self._session.echo(Echo(f"import os\nos.renames({quoted(path)}, {quoted(place)})"))
        self.more_poses()

    def fit(self) -> None:
        poses = self._poses()
        with (
            self._session.doing("Fitting the rig"),
            warnings.catch_warnings(action="ignore", category=PoseWarning),
        ):
            self._result = result = calibrate(poses.paths, poses.board, progress=self._session.tell)
            page = calibration_page(result, poses.board)
        self._session.repeat(None)
        self._session.state.set(
            calibration=replace(page, figures={"Board": str(poses.board), **page.figures})
        )
        python = f"result = scanner.calibrate({quoted(poses.folder)}, {str(poses.board)!r})"
        self._session.echo(Echo(python, self._command(Path("rig.json"))))

    def save_rig(self, name: str) -> None:
        if (result := self._result) is None:
            raise ScannerError("There is no rig yet. Fit one first.")
        rig_suffix(path := output(name))
        agreed_to_replace(self._session, path)
        result.save(path)
        self._session.echo(Echo(f"result.save({quoted(path)})\nbench.rig = result.rig", self._command(path)))
        if self._station.is_open:
            self._station.choose(rig=(path, result.rig))
        self._session.notify(f"Saved {path}. Scans now use it: Save settings names it in the set-up file.")

    def _command(self, out: Path) -> str | None:
        return command("calibrate", self._poses().folder, "--board", self._board, "--out", out)

    def _poses(self) -> PoseFolder:
        if self._held is None:
            raise ScannerError("Choose the board and the folder for its poses first.")
        return self._held

    def _capture(self, seen: Detection) -> None:
        poses = self._poses()
        self._tried.append(seen)
        self._seen = None
        self._session.state.set(board=None)
        with self._session.doing(f"Capturing pose {poses.last_number + 1}: keep the board still"):
            try:
                poses.capture(self._station.bench)
            except SpoiledCapture as error:  # perhaps only a board that slipped
                self._session.notify(f"That pose failed. {error}", "fair")
                return
            path = poses.paths[-1]
            self._station.echo(f"bench.capture({quoted(path)}, axes='xy')", "--axes", "xy", "--out", path)
            self._assess()

    def _assess(self) -> None:
        poses, bench = self._poses(), self._station.bench
        with self._session.doing("Judging the poses"):
            standing = assess(poses.seen, poses.board)
        size = bench._cameras[0].info.size
        rig = bench.renderer.rig if isinstance(bench, SimulatedBench) else standing.rig
        eyes = guide.eyes_of(rig) if rig else guide.guessed_eyes(size)
        self._complete = not standing.missing
        wanted, words = guide.pose_for(standing.next_pose, poses.board, eyes, self._tried)
        self._wanted = wanted
        outline = wanted and eyes[0][0].project(wanted.apply(guide.corners(poses.board))).round(1).tolist()
        why = {each.name: each.why for each in standing.left_out}
        rows = [
            {
                "name": path.name,
                "why": why.get(seen.name),
                "hull": _hull(seen.detection) if isinstance(seen, View) else None,
            }
            for path, seen in zip(poses.paths, poses.seen, strict=True)
        ]
        self._session.state.set(
            poses={
                "rows": rows,
                "usable": standing.usable,
                "wanted": WANTED_POSES,
                "missing": standing.missing,
                "next": str(words),
                "outline": outline,
            }
        )

    def _looks(self) -> Steps:
        bench, rest, hint, hinted = self._station.bench, None, None, time.monotonic()
        exposure_us = prepared_exposure_us(bench)
        with self._simulated_hand() as place_board:
            while True:
                place_board()
                try:
                    aims = look(bench, "white", exposure_us).aims
                except (SpoiledCapture, TimingError) as error:
                    self._seen = rest = None
                    self._session.state.set(board={"advice": str(error), "still": 0, "features": []})
                    yield
                    continue
                found = [detect(aim.picture, self._board) for aim in aims]
                now, width = time.monotonic(), aims[0].picture.shape[1]
                if found[0] is not None:
                    hint, hinted = None, now
                elif now > hinted + _HINT_EVERY_S:
                    hint = missing_hint(aims[0].picture, self._board)
                    hinted = now + 8 * (time.monotonic() - now)  # it is slow, and the picture waits for it
                self._seen = seen = found[0]
                new = seen is not None and all(found) and guide.is_new(seen, self._tried, width)
                rest = guide.resting(rest, seen if new else None, now, width)
                still = rest.share(now) if rest and self._is_armed else 0
                self._session.state.set(
                    picture=live_picture(aims[0], "clipping", Zoom()),
                    board={
                        "features": [] if seen is None else seen.pixels.round(1).tolist(),
                        "still": still,
                        "advice": self._advice(found, new, hint),
                    },
                )
                if seen is not None and still == 1:
                    self._capture(seen)
                yield

    @property
    def _is_armed(self) -> bool:
        return self._automatic and not self._complete and len(self._tried) < _MOST_UNATTENDED

    def _advice(self, found: list[Detection | None], new: bool, hint: str | None) -> str:
        if found[0] is None:
            return f"The board is not found. {hint or 'Bring all of it into the picture.'}"
        if not all(found):
            return "The second camera does not see the board."
        if not new:
            return "This pose has been taken. Move the board to the outline."
        return "The board is found. " + ("Keep it still." if self._is_armed else "Press Space to capture it.")

    @contextmanager
    def _simulated_hand(self) -> Iterator[Any]:
        """On a simulated bench, what it gives puts the board where the outline is."""
        bench, placed = self._station.bench, None
        if not isinstance(bench, SimulatedBench):
            yield lambda: None
            return

        def place() -> None:
            nonlocal placed
            if self._wanted is not None and self._wanted is not placed:
                bench.scene, placed = board_scene(self._board, self._wanted), self._wanted

        scene = bench.scene
        try:
            yield place
        finally:
            bench.scene = scene

    def _publish_choices(self) -> None:
        choices = {"board": str(self._board), "folder": self._folder, "automatic": self._automatic}
        self._session.state.set(board_choices=choices)


def _hull(seen: Detection) -> Any:
    return cv2.convexHull(seen.pixels.astype(np.float32))[:, 0].round().tolist()
