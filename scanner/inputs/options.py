"""The options of everything that reads a recording or points. Functions and commands take them from here."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypedDict, TypeVar, cast, get_args

from patterns.errors import ScannerError
from patterns.mirrors import MODELS, MirrorArray
from patterns.shared.files import PathLike
from patterns.shared.guard import guarding

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from calibration.files import RigSource
    from scanner.clouds.cloud import Cloud
    from scanner.clouds.points import Points
    from scanner.recordings.recording import Recording

Function = TypeVar("Function", bound=Callable[..., Any])

ALL_DEPTHS = (0, math.inf)
PROJECTOR_HELP = f"{', '.join(MODELS)}, WxH or WxH:diamond."


class Option(NamedTuple):
    help: str
    default: Any = None


_LAYOUT = Option(
    "A scan.toml to use in place of the folder's own; opencv, scan3d-capture or slstudio; or the folder of "
    "patterns that was projected."
)
_BLUR = Option("The sigma of the camera's blur in pixels. Default: the rig's, or else what the scan shows.")
_RIG = Option(
    "The rig, or its file or files: JSON, OpenCV YAML or XML, .npz or .mat. Default: the recording's own."
)


class Hinting(TypedDict, total=False):
    projector: Annotated[str | MirrorArray | None, Option(f"For frames with no scan.toml: {PROJECTOR_HELP}")]
    cell: Annotated[float | None, Option("To infer a layout: the width of a Gray cell in projector units.")]
    period: Annotated[float | None, Option("To infer a layout: the period of the finest fringes.")]
    centred: Annotated[
        bool | None, Option("To infer a layout: whether the code is centred on the projector.")
    ]


class Loading(Hinting, total=False):
    layout: Annotated[PathLike | None, _LAYOUT]


class Decoding(TypedDict, total=False):
    depth_range: Annotated[
        tuple[float, float], Option("Keep only points in this range of z, mm.", ALL_DEPTHS)
    ]
    keep_flying: Annotated[bool, Option("Keep pixels that are out of line with their neighbours.", False)]
    stereo: Annotated[bool, Option("Match the two cameras, even if the rig has a projector.", False)]
    both_cameras: Annotated[
        bool, Option("Add the points that the second camera measures with the projector.", False)
    ]
    camera_blur: Annotated[float | None, _BLUR]
    raw: Annotated[bool, Option("Do not correct contrast, flicker or stripe errors.", False)]


class Cleaning(TypedDict, total=False):
    background: Annotated[
        "PathLike | Recording | Cloud | Points | None",
        Option("Remove what is also in this recording or cloud of the empty bench."),
    ]
    box: Annotated["ArrayLike | None", Option("Keep only points between two opposite corners, in mm.")]
    remove_backdrop: Annotated[
        int, Option("Remove the table or wall, or both if given twice (2 in Python).", 0)
    ]
    remove_outliers: Annotated[bool, Option("Remove points that lie apart from the rest.", False)]


class Scanning(Decoding, Cleaning):
    """From frames in memory to points."""


class Reconstructing(Loading, Scanning):
    """From a recording's folder to points."""


class Opening(Reconstructing, total=False):
    """From a folder or a file to points."""

    unit: Annotated[str | None, Option("The unit of another tool's cloud: mm (default), m, cm, um or in.")]


class Reading(Opening, total=False):
    rig: Annotated["RigSource | None", _RIG]


OPTIONS: dict[str, Option] = {name: get_args(hint)[1] for name, hint in Reading.__annotations__.items()}


def stated(options: Mapping[str, Any], kind: type = Reading) -> Any:
    """Those of this kind that differ from their defaults."""

    def differs(value: Any, default: Any) -> bool:
        return value is not None and (default is None or default != (tuple(value) if _many(value) else value))

    return {k: v for k, v in options.items() if k in kind.__annotations__ and differs(v, OPTIONS[k].default)}


def _many(value: object) -> bool:
    return hasattr(value, "__len__")


def refuse(options: Mapping[str, Any], why: str, error: type[ScannerError]) -> None:
    """No option is passed over in silence."""
    for name in stated(options):
        raise error(f"--{name.replace('_', '-')} ({name}= in Python) {why}. Leave it out.")


def with_options(function: Function) -> Function:
    """Spell out ``**options: Unpack[...]`` in the signature and the docstring, and guard the inputs."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    added = [
        inspect.Parameter(
            name, rest.KEYWORD_ONLY, default=OPTIONS[name].default, annotation=get_args(hint)[0]
        )
        for name, hint in get_args(rest.annotation)[0].__annotations__.items()
    ]
    signature = signature.replace(parameters=[*own, *added])

    @functools.wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        for name in options.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        with guarding():
            return function(*args, **options)

    lines = (f"- ``{name}``: {OPTIONS[name].help}" for name in signature.parameters if name in OPTIONS)
    checked.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines])
    vars(checked)["__signature__"] = signature
    return cast(Function, checked)
