"""The Scan panel: one scan, a stream, or a round of the turntable."""

from contextlib import closing
from pathlib import Path

from patterns.codecs import make_sequence
from patterns.shared.checks import check_whole
from scanner.app.echo import Echo, quoted
from scanner.app.folder import agreed_to_replace, output
from scanner.app.session import Session, Steps
from scanner.app.station import Station
from scanner.app.subject import Subject
from scanner.app.viewing import Viewing
from scanner.capture import round_folder
from scanner.capture.errors import SpoiledCapture, Stopped
from scanner.capture.round_preview import RoundPreview
from scanner.errors import OutputError
from scanner.inputs.recordings import cloud_of, load


class Scanning:
    def __init__(self, session: Session, station: Station, viewing: Viewing) -> None:
        self._session, self._station, self._viewing = session, station, viewing

    def codec(self, codec: str) -> None:
        bench = self._station.bench
        make_sequence(bench._projector.mirrors, codec, axes=bench.axes)
        self._station.choose(codec=codec)
        self._station.echo(f"bench.codec = {codec!r}", "--out", "scan")
        if self._session.activity == "stream":
            self._session.repeat("stream", self._clouds())

    def scan(self) -> None:
        session, bench = self._session, self._station.bench
        session.repeat(None)
        bench._require_rig()
        with session.doing("Capturing"):
            recording = bench.capture()
            session.tell("Reconstructing")
            self._viewing.show(
                Subject("Scan", cloud_of(recording, bench.cleaning), recording, bench.cleaning)
            )
        cleaning = ", **bench.cleaning" if bench.cleaning else ""
        python = f"recording = bench.capture()\ncloud = scanner.reconstruct(recording{cleaning})"
        self._station.echo(python, "--out", "scan")

    def stream(self) -> None:
        """Start it, or end it."""
        if self._session.activity == "stream":
            self._session.repeat(None)
            return
        self._session.repeat("stream", self._clouds())
        self._session.echo(Echo("for cloud in bench.stream(10):\n    print(cloud)"))

    def scan_round(self, views: int, folder: str) -> None:
        session, bench, path = self._session, self._station.bench, output(folder)
        session.repeat(None)
        rig = bench._require_rig()
        check_whole("The number of views", views, 3, 360)
        force = self._starts_again(path, views)
        python = f"cloud = bench.scan_views({views}, {quoted(path)}{', force=True' * force}).cloud"
        self._station.echo(python, "--views", views, "--out", path, *["--force"] * force)
        preview, shown = RoundPreview(), 0

        def show(view: Path, angle_deg: float) -> None:
            nonlocal shown
            so_far = preview.add(cloud_of(load(view, rig=rig), bench.cleaning), angle_deg)
            shown += 1
            title = f"{path.name} up to {angle_deg:.0f}°, roughly placed"
            if len(so_far):  # the first view has its room, so the second is framed afresh
                self._viewing.show(Subject(title, so_far, rough=True), live=True, follows=shown > 2)

        with session.doing("Starting the round"):
            try:
                done = bench.scan_views(views, path, force=force, progress=session.tell, on_view=show)
            except Stopped:
                session.notify(
                    f"The round was stopped. To go on, scan {views} views into {path} again.", "fair"
                )
                raise
            cloud, model = path / round_folder.CLOUD_NAME, path / round_folder.MODEL_NAME
            self._viewing.show(Subject(path.name, done.cloud, source=(cloud,)))
        session.notify(f"Saved every view in {path}, and {cloud.name} and {model.name}.")

    def _starts_again(self, path: Path, views: int) -> bool:
        try:
            taken = round_folder.begin(path, views, force=False).taken
        except OutputError:
            if (begun := round_folder.read(path)) and not begun.finished and begun.views != views:
                held = f"{path} holds {begun.taken} of {begun.views} views."
                self._session.ask(
                    f"{held} To go on with them, cancel and ask for {begun.views}.", "Replace them"
                )
                return True
            round_folder.begin(path, views, force=True)
            return agreed_to_replace(self._session, path)
        if taken:
            self._session.ask(f"{path} holds {taken} of {views} views. Go on with that round?", "Go on")
        return False

    def _clouds(self) -> Steps:
        number = 0
        while True:
            try:
                with closing(self._station.bench.stream()) as clouds:
                    for cloud in clouds:
                        number += 1
                        self._viewing.show(
                            Subject(f"Live scan {number}", cloud), live=True, follows=number > 1
                        )
                        yield
            except SpoiledCapture as error:  # usual while the object is being moved
                self._session.notify(str(error), "plain")
                yield
