"""Options that several subcommands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from patterns.codecs import AXIS_CHOICES, CODECS, DEFAULT_CODEC
from patterns.shared.guard import protect
from scanner.inputs.options import OPTIONS

Command = TypeVar("Command", bound=Callable[..., Any])

# Paths are checked by the code that opens them, whose messages say more than click's.
PATH = click.Path(path_type=Path, readable=False)


class _Input(click.Path):
    """Guarded from the start, so that a clash with an output is refused before any work."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        protect({Path(value): "named on the command line"})
        return Path(value)


INPUT = _Input()

json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
force_flag = click.option("--force", is_flag=True, help="Replace what is already there.")
codec_option = click.option(
    "--codec", type=click.Choice(list(CODECS)), default=DEFAULT_CODEC, show_default=True, help="The patterns."
)
axes_option = click.option(
    "--axes",
    type=click.Choice(list(AXIS_CHOICES)),
    default="x",
    show_default=True,
    help="x if the projector is beside the camera, y if above or below, xy to calibrate.",
)

# How each option of `scanner.inputs.options` is written on a command line.
_FORMS: dict[str, dict[str, Any]] = {
    "layout": {"type": PATH, "metavar": "FILE"},
    "projector": {"metavar": "P"},
    "cell": {"type": float},
    "period": {"type": float},
    "centred": {"default": None},
    "depth_range": {"type": (float, float), "metavar": "NEAR FAR"},
    "camera_blur": {"type": float, "metavar": "PX"},
    "background": {"type": INPUT, "metavar": "DIR"},
    "box": {"type": float, "nargs": 6, "metavar": "X0 Y0 Z0 X1 Y1 Z1"},
    "remove_backdrop": {"count": True},
    "unit": {"metavar": "UNIT"},
}


def shared(kind: type) -> Callable[[Command], Command]:
    """The options of that kind. The command gets them as keywords, to hand on as they are."""

    def decorate(command: Command) -> Command:
        for name in reversed(kind.__annotations__):
            flag = "--centred/--not-centred" if name == "centred" else f"--{name.replace('_', '-')}"
            form = _FORMS.get(name, {"is_flag": True})
            command = click.option(flag, help=OPTIONS[name].help, **form)(command)
        return command

    return decorate


def _checked_report(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        from scanner.reports.workflow import check_report_path

        check_report_path(path)
    return path


report_option = click.option(
    "--report", type=PATH, metavar="FILE", callback=_checked_report, help="Also write a page (.html)."
)


def rig_option(command: Command) -> Command:
    """--rig and how to read it. The command gets ``rig``: None, a path, a list of paths or a Rig."""
    reading: dict[str, Any] = {"is_eager": True, "expose_value": False, "callback": _keep_for_rig}
    for option in (
        click.option("--rig-inverted", is_flag=True, help="Its R and T lead to the camera.", **reading),
        click.option(
            "--rig-unit",
            metavar="UNIT",
            help="Its lengths: mm, m, cm, um or in. Default: what the file states, or mm.",
            **reading,
        ),
        click.option(
            "--rig-key",
            "keys",
            metavar="OURS=THEIRS",
            multiple=True,
            help="Map a key, as in cam_K=K_wide. Repeatable.",
            **reading,
        ),
        click.option(
            "--rig",
            type=PATH,
            metavar="FILE",
            multiple=True,
            callback=_rig_source,
            help="Rig file (JSON, YAML, OpenCV XML, NumPy, MATLAB or text) or a folder of them. Repeat it "
            "for a rig in several files. Default: the one that the recording or the set-up file names.",
        ),
    ):
        command = option(command)
    return command


def _keep_for_rig(context: click.Context, option: click.Parameter, value: Any) -> None:
    if value and option.name == "keys":
        pairs = [text.partition("=")[::2] for text in value]
        if not all(map(all, pairs)) or len(dict(pairs)) < len(pairs):
            raise click.BadParameter("write OURS=THEIRS, as in cam_K=K_left, once for each of our names.")
        value = dict(pairs)
    if value:
        context.meta.setdefault("scanner.rig", {})[str(option.name).removeprefix("rig_")] = value


def _rig_source(context: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> Any:
    reading = context.meta.get("scanner.rig")
    if reading and not paths:
        raise click.UsageError(
            "--rig-key, --rig-unit and --rig-inverted describe a file: name it with --rig."
        )
    if not paths:
        return None
    from scanner.inputs.archives import unzipped_rig

    return unzipped_rig(list(paths) if len(paths) > 1 else paths[0], **reading or {})
