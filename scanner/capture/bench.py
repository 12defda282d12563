"""The one owner of show-and-capture."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from calibration.errors import RigError
from calibration.rig import Rig
from patterns.codecs import DEFAULT_CODEC, make_sequence
from patterns.errors import PatternError, ScannerError, suggest
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_flag, check_whole
from patterns.shared.files import PathLike
from patterns.shared.progress import stage
from scanner.capture import round_folder
from scanner.capture.acquisition import take_recording
from scanner.capture.exposing import auto_exposure
from scanner.capture.photographer import Photographer
from scanner.capture.rounds import Round, Table, build_model, take_views
from scanner.capture.streaming import stream_clouds
from scanner.capture.texture import take_texture
from scanner.capture.timing import Sync, choose_sync, exposure_times
from scanner.clouds.cloud import Cloud
from scanner.devices.drivers import TURNTABLES
from scanner.devices.interfaces import Camera, Projector, Turner
from scanner.errors import DeviceError
from scanner.inputs.options import Cleaning, Scanning, stated
from scanner.inputs.recordings import check_options, cloud_of
from scanner.merging.turntable import Turntable, load_turntable
from scanner.meshing.workflow import check_options as check_meshing
from scanner.recordings.recording import Recording, check_frame_format
from scanner.recordings.writer import RecordingWriter

DEFAULT_EXPOSURE_US = 20_000
_FEWEST_VIEWS = 3

Codec = str | PatternSequence


class Bench:
    """A projector, one or two cameras and, once they are calibrated, their rig.

    The bench takes over the devices and closes them when it is closed. Use it in a ``with`` block.

    ``exposure_us`` is how long each pattern is photographed. With several times, a capture shows the whole
    sequence once for each, and they merge into one scan. "auto" chooses them, and the LED current.
    ``sync`` defaults to "stepped" where the projector can trigger every camera, and else to "software".
    "free-running" goes as fast as the cameras allow, or at ``period_us``. ``codec`` and ``axes`` are the
    defaults of `capture`, `scan` and `stream`. ``texture`` adds a colour picture. Spoiled frames are
    taken again up to ``retakes`` times.

    ``turntable`` turns the object for `scan_views`, which otherwise asks for it to be turned by hand.
    ``cleaning`` holds the options of `scanner.clean` that every scan is to get, such as a ``background``.

    After a failed save, ``unsaved`` holds the recording.
    """

    def __init__(
        self,
        projector: Projector,
        camera: Camera,
        rig: Rig | None = None,
        *,
        second_camera: Camera | None = None,
        exposure_us: int | Sequence[int] | Literal["auto"] = DEFAULT_EXPOSURE_US,
        sync: Sync | None = None,
        period_us: int | None = None,
        codec: Codec = DEFAULT_CODEC,
        axes: str = "x",
        texture: bool = False,
        retakes: int = 2,
        turntable: Turner | None = None,
        cleaning: Mapping[str, Any] | None = None,
    ) -> None:
        check_flag("texture", texture)
        check_whole("retakes", retakes, 0, 100)
        if period_us is not None:
            check_whole("period_us", period_us, 1, 2**32 - 1)
        for name in dict(cleaning or {}).keys() - Cleaning.__annotations__.keys():
            raise ScannerError(f"cleaning has no option {name!r}. {suggest(name, Cleaning.__annotations__)}")
        self._projector, self._camera = projector, camera
        self._cameras = [camera] if second_camera is None else [camera, second_camera]
        sync = choose_sync(sync, projector.info, [each.info for each in self._cameras])
        self._photographer = Photographer(projector, self._cameras, sync, period_us)
        self.rig, self.exposure_us, self.codec, self.axes = rig, exposure_us, codec, axes
        self.texture, self.retakes = texture, retakes
        self.cleaning = dict(cleaning or {})
        self._table = None if turntable is None else Table(turntable)
        self.unsaved: Recording | None = None
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def sync(self) -> Sync:
        return self._photographer.sync

    def capture(
        self,
        folder: PathLike | None = None,
        *,
        codec: Codec | None = None,
        axes: str | None = None,
        force: bool = False,
        frame_format: str = "png",
        check: bool = True,
    ) -> Recording:
        """Photograph each pattern of a named codec or of a sequence, and save to ``folder`` if given.

        A folder that is in use is refused before anything is shown, unless ``force`` is set.
        ``frame_format`` is as for `Recording.save`. Without ``check``, pictures that show flicker or
        movement are accepted.
        """
        sequence = self._sequence(codec, axes)
        check_frame_format(frame_format)
        if folder is None:
            return self._record(sequence, self._times(sequence), check)
        with RecordingWriter(folder, force=force, frame_format=frame_format) as writer:
            self.unsaved = recording = self._record(sequence, self._times(sequence), check, writer)
            try:
                writer.finish(recording)
            except Exception as error:
                error.add_note("The whole recording is in memory: bench.unsaved.save(another_folder).")
                raise
        self.unsaved = None
        return recording

    def scan(self, *, codec: Codec | None = None, axes: str | None = None, check: bool = True) -> Cloud:
        """Capture and reconstruct."""
        self._require_rig()
        return cloud_of(self.capture(codec=codec, axes=axes, check=check), self.cleaning)

    def scan_views(
        self,
        views: int,
        folder: PathLike,
        *,
        turntable: Turntable | PathLike | None = None,
        faces: int | None = None,
        watertight: bool = False,
        force: bool = False,
        progress: Callable[[str], object] | None = None,
        on_view: Callable[[Path, float], object] | None = None,
        **options: Unpack[Scanning],
    ) -> Round:
        """Scan a whole object in ``views`` equal turns, and merge and mesh it, upright on z = 0.

        The folder gets each view's recording, cloud.ply and model.ply. The same call goes on with a round
        that was interrupted, unless ``force`` starts it again. The table's axis is found from the views,
        unless a ``turntable`` file gives it. ``faces`` and ``watertight`` are as for `scanner.mesh`, and the
        other options as for `scanner.reconstruct`. ``on_view`` is given each new view's folder and angle.
        """
        rig, folder, tell = self._require_rig(), Path(folder), progress or (lambda _: None)
        check_whole("views", views, _FEWEST_VIEWS, 360)
        for name in options.keys() - Scanning.__annotations__.keys():
            raise TypeError(f"scan_views() got an unexpected keyword argument {name!r}")
        check_options(chosen := self.cleaning | stated(options))
        check_meshing("auto", watertight, None, faces)
        axis = turntable if isinstance(turntable, Turntable | None) else load_turntable(turntable)
        sequence, so_far = self._sequence(None, None), round_folder.begin(folder, views, force=force)
        times = cache(lambda: self._times(sequence))  # one exposure for all, so that their colours match

        def capture(place: Path) -> None:
            with RecordingWriter(place, force=True) as writer:
                writer.finish(self._record(sequence, times(), True, writer))

        take_views(folder, so_far, self._table_at(so_far.table_deg), capture, tell, on_view)
        return build_model(
            folder,
            rig,
            views=views,
            resumed=so_far.taken > 0,
            axis=axis,
            faces=faces,
            watertight=watertight,
            options=chosen,
            tell=tell,
        )

    def stream(
        self,
        count: int | None = None,
        *,
        codec: Codec | None = None,
        axes: str | None = None,
        check: bool = True,
    ) -> Generator[Cloud, None, None]:
        """Yield ``count`` clouds, or clouds without end, capturing each while the last is decoded.

        An automatic exposure is chosen once. The projector is dark while the caller has a cloud.
        """
        self._require_rig()
        if count is not None:
            check_whole("count", count, 1, 2**63)
        sequence = self._sequence(codec, axes)
        times = self._times(sequence)
        return stream_clouds(lambda: self._record(sequence, times, check), count, self.cleaning)

    def close(self, *, after: BaseException | None = None) -> None:
        """Stop the projector and let go of every device. Safe to call twice."""
        self._closed = True
        with ExitStack() as closing:
            for camera in self._cameras:
                closing.callback(camera.close)
            if self._table is not None:
                closing.callback(self._table.turner.close, after=after)
            self._projector.close(after=after)

    def _table_at(self, angle_deg: float) -> Table:
        """The turntable, which was left at this angle of its round."""
        self._table = self._table or Table(TURNTABLES.load(TURNTABLES.default)().open())
        return self._table

    @stage("Capturing")
    def _record(
        self, sequence: PatternSequence, times: list[int], check: bool, writer: RecordingWriter | None = None
    ) -> Recording:
        self._require_open()
        photographer = self._photographer
        texture = take_texture(photographer, min(times)) if self.texture else None
        taken = take_recording(
            photographer, sequence, times, retakes=self.retakes, check=check, writer=writer
        )
        return replace(taken, rig=self.rig, texture=texture)

    @stage("Choosing the exposure")
    def _times(self, sequence: PatternSequence) -> list[int]:
        if isinstance(self.exposure_us, str) and self.exposure_us == "auto":
            return auto_exposure(self._photographer, sequence.bit_depth)
        times = exposure_times(self.exposure_us)
        if len(times) > 1 and self.sync == "software":
            for info in (camera.info for camera in self._cameras):
                if info.exposure_range_us is None:
                    raise DeviceError(f"The exposure of {info.name} cannot be set. Give one exposure_us.")
        return times

    def _sequence(self, codec: Codec | None, axes: str | None) -> PatternSequence:
        self._require_open()
        mirrors, codec = self._projector.mirrors, self.codec if codec is None else codec
        if not isinstance(codec, PatternSequence):
            return make_sequence(mirrors, codec, axes=self.axes if axes is None else axes)
        if codec.projector != mirrors:
            raise PatternError(
                f"The sequence is for {codec.projector!r}, but the projector is {mirrors!r}. "
                "Make the sequence for that projector."
            )
        if axes not in (None, "x", "".join(codec.axes)):
            raise PatternError(f"A sequence's blocks already fix its axes. Leave out axes={axes!r}.")
        return codec

    def _require_open(self) -> None:
        if self._closed:
            raise DeviceError("This bench is closed. Capture inside its `with` block, or open a new one.")

    def _require_rig(self) -> Rig:
        if self.rig is None:
            raise RigError(
                "This bench has no rig to scan with. Set bench.rig, or keep frames with capture()."
            )
        return self.rig
