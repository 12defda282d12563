"""The 3D view of the Scan and Open panels: colour, crop, measure and save."""

import math
from pathlib import Path
from typing import Any, Literal

from patterns.errors import ScannerError
from scanner.app.echo import Echo, command, quoted
from scanner.app.folder import agreed_to_replace, output
from scanner.app.session import Session
from scanner.app.subject import Colouring, Shape, Subject, colourings, drawn, framing_of, nearest, places
from scanner.clouds.advice import explain_rejections
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.clouds.export import check_format
from scanner.clouds.mesh import Mesh
from scanner.clouds.points import box_corners
from scanner.clouds.reading import SUFFIXES
from scanner.inputs.geometry import clean, mesh
from scanner.reports.geometry_page import shape_figures
from scanner.reports.scan_page import cloud_figures
from scanner.reports.viewer import Framing
from scanner.reports.workflow import check_report_path, report

MOST_POINTS = 1_000_000
_MOST_WHILE_LIVE = 250_000


class Viewing:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._subject: Subject | None = None
        self._kept: Shape | None = None  # of the subject, by the box
        self._box: list[float] | None = None
        self._marks: list[list[float]] = []
        self._colouring: Colouring = "shape"
        self._framing: Framing | None = None
        self._framings, self._live = 0, False
        session.state.set(model=None, drawing=None, marks=None)

    def show(self, subject: Subject, *, live: bool = False, follows: bool = False) -> None:
        """One that ``follows`` the last keeps its box and its place on the screen."""
        self._subject, self._live = subject, live
        if not follows:
            self._box = self._framing = None
            self._colouring = self._colouring if subject.deviation is None else "deviation"
        self._keep(self._box)

    def colour(self, colouring: Colouring) -> None:
        self._colouring = colouring
        self._publish()

    def crop(self, box: list[float] | None = None) -> None:
        if self._shown().deviation is not None:
            raise ScannerError("A comparison is shown whole. Crop the scan, and compare it again.")
        box = None if box is None else [round(each, 3) for each in box_corners(box).ravel().tolist()]
        self._keep(box, reframe=True)
        self._echo_saving(self._python(), "clean", Path("cropped.ply"))

    def mark(self, place: list[float] | None = None) -> None:
        """Set one end of a distance on the nearest point, or clear both."""
        if place is not None and len(place) != 3:
            raise ScannerError("A place has three coordinates.")
        earlier = self._marks if len(self._marks) == 1 else []
        self._marks = [] if place is None else [*earlier, nearest(self._shape(), place)]
        distance_mm = math.dist(*self._marks) if self._marks[1:] else None
        self._session.state.set(marks={"places": self._marks, "distance_mm": distance_mm})
        if distance_mm is not None:
            self._session.echo(Echo("import math\nmath.dist({}, {})".format(*self._marks)))

    def save(self, kind: Literal["cloud", "mesh", "report", "recording"], name: str) -> None:
        subject, shape, path = self._shown(), self._shape(), output(name)
        if kind not in self._savable():
            raise ScannerError(f"What is shown cannot be saved as a {kind}.")
        if kind == "report":
            check_report_path(path)
        elif kind == "recording":
            if path.is_file() or path.suffix.lower() in (*SUFFIXES, ".zip"):
                raise ScannerError(
                    f"A recording is a folder, and {path} is the name of a file. Choose another."
                )
        else:
            check_format(
                path, "meshes" if kind == "mesh" else "clouds" if isinstance(shape, Cloud) else "points"
            )
        self._session.repeat(None)  # what is saved is what is seen
        force, it, to = agreed_to_replace(self._session, path), self._python(), quoted(path)
        with self._session.doing(f"Saving {path}"):
            if kind == "recording" and subject.recording:
                subject.recording.save(path, force=force)
                self._session.echo(Echo(f"recording.save({to}{', force=True' * force})"))
            elif kind == "report":
                self._report(subject, path)
            elif kind == "mesh" and not isinstance(shape, Mesh):
                mesh(shape).save(path)
                self._echo_saving(f"scanner.mesh({it}).save({to})", "mesh", path)
            else:
                shape.save(path)
                self._echo_saving(f"{it}.save({to})", "clean", path)
        self._session.notify(f"Saved {path}.")

    def _report(self, subject: Subject, path: Path) -> None:
        """That of a recording says more, but it would apply the box before any other cleaning."""
        if subject.recording is None or (self._box and subject.options):
            report(self._shape(), out=path, title=subject.title)
            python = f"scanner.report({self._python()}, out={quoted(path)})"
        else:
            options: Any = {"box": self._box} if self._box else subject.options
            report(subject.recording, out=path, **options)
            given = f", box={self._box}" if self._box else ", **bench.cleaning" if options else ""
            python = f"scanner.report(recording, out={quoted(path)}{given})"
        self._echo_saving(python, "report", path)

    def _python(self) -> str:
        return "cloud" if self._box is None else f"scanner.clean(cloud, box={self._box})"

    def _echo_saving(self, python: str, verb: str, out: Path) -> None:
        box = ["--box", *self._box] if self._box else []
        self._session.echo(Echo(python, command(verb, *self._shown().source or [None], *box, "--out", out)))

    def _shown(self) -> Subject:
        if self._subject is None:
            raise ScannerError("Nothing is shown yet. Scan or open something first.")
        return self._subject

    def _shape(self) -> Shape:
        if self._kept is None:
            raise ScannerError("There are no points. Scan or open something first.")
        return self._kept

    def _savable(self) -> list[str]:
        subject = self._shown()
        kinds = {
            "cloud": not isinstance(subject.shape, Mesh),
            "mesh": True,
            "report": True,
            "recording": subject.recording is not None and subject.source is None,
        }
        return [
            kind
            for kind, possible in kinds.items()
            if possible and subject.deviation is None and not subject.rough
        ]

    def _keep(self, box: list[float] | None, *, reframe: bool = False) -> None:
        shape = self._shown().shape
        if isinstance(shape, Cloud) and shape.second is not None:
            shape = cloud_points(shape)
        if isinstance(shape, Cloud) and not shape.measured.any():
            self._kept = None
            self._session.state.set(model=None, drawing=None)
            self._session.notify(f"There are no points. {explain_rejections(shape.rejected)}", "poor")
            return
        kept = shape if box is None else clean(shape, box=box)
        if isinstance(kept, Mesh) and not len(kept.faces):
            raise ScannerError("The box holds no whole triangle. Draw a larger one.")
        self._kept, self._box = kept, box
        if reframe or self._framing is None:
            self._framing, self._framings = framing_of(kept), self._framings + 1
            self.mark(None)
        self._publish()

    def _publish(self) -> None:
        subject, shape, framing = self._shown(), self._shape(), self._framing
        assert framing is not None
        offered = colourings(shape, subject.deviation)
        colouring = self._colouring if self._colouring in offered else "shape"
        drawing = drawn(
            shape, subject.deviation, colouring, framing, _MOST_WHILE_LIVE if self._live else MOST_POINTS
        )
        axes = places(shape).T
        figures = cloud_figures(shape) if isinstance(shape, Cloud) else shape_figures(shape)
        if isinstance(shape, Cloud) and (factor := shape.corrections.get("sigma_factor")):
            figures["Sigma raised to the scatter"] = f"{factor:.1f} times"
        self._session.state.set(
            drawing=drawing | {"framing": self._framings},
            model={
                "title": subject.title,
                "figures": figures,
                "colourings": offered,
                "colouring": colouring,
                "box": self._box
                or [*(math.floor(a.min()) for a in axes), *(math.ceil(a.max()) for a in axes)],
                "cropped": self._box is not None,
                "croppable": subject.deviation is None,
                "savable": self._savable(),
            },
        )
