"""``scanner scan``"""

import warnings
from pathlib import Path
from typing import Any

import click

from patterns.codecs import AXIS_CHOICES, CODECS
from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.files import cannot_write
from patterns.shared.guard import check_output
from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.errors import OutputError
from scanner.inputs.options import Scanning, stated


def _exposure(text: str) -> str | int | tuple[int, ...]:
    if text == "auto":
        return text
    try:
        times = tuple(map(int, text.split(",")))
    except ValueError:
        raise ValueError("write auto, or whole microseconds with commas between, as in 5000,20000.") from None
    return times if times[1:] else times[0]


@click.command("scan")
@click.option("--config", type=options.PATH, metavar="FILE", required=True, help="The set-up file.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Folder to write. Optional with --preview.")
@click.option("--preview", is_flag=True, help="First show a live view, for aiming and focusing.")
@click.option("--codec", type=click.Choice(list(CODECS)), help="The patterns, over the set-up file's.")
@click.option("--axes", type=click.Choice(list(AXIS_CHOICES)), help="The axes to code, over the file's.")
@click.option("--exposure-us", type=_exposure, metavar="US", help="A time, several with commas, or auto.")
@click.option("--views", type=int, metavar="N", help="Turn the object, and merge and mesh this many views.")
@click.option("--turntable", type=options.PATH, metavar="FILE", help="With --views: the table's axis.")
@click.option("--faces", type=int, metavar="N", help="With --views: simplify to about N triangles.")
@click.option("--watertight", is_flag=True, help="With --views: close the model, for printing.")
@options.rig_option
@options.shared(Scanning)
@options.force_flag
@options.json_flag
def command(config: Path, out: Path | None, preview: bool, force: bool, as_json: bool, **given: Any) -> None:
    """Capture a recording and, with a rig, its cloud.ply.

    With --views it scans a whole object on a turntable, and also writes model.ply. The same command goes on
    with a round that was interrupted. `scanner init` writes a set-up file.
    """
    from calibration.files import as_rig
    from scanner.capture import round_folder
    from scanner.clouds.summary import describe, summarise
    from scanner.files.output import check_free
    from scanner.inputs.recordings import check_options, cloud_of
    from scanner.setup import connect

    views = given.pop("views")
    whole = {name: given.pop(name) for name in ("turntable", "faces", "watertight")}
    if views is None and any(value is not None and value is not False for value in whole.values()):
        raise click.UsageError("--turntable, --faces and --watertight are for a whole object. Give --views.")
    if out is not None and views is not None:
        round_folder.begin(out, views, force=force)
    elif out is not None:
        check_free(out, force)
        check_output(OutputError, out, out / "cloud.ply")
    elif not preview:
        raise click.UsageError("Missing option '--out'. To aim without scanning, give --preview.")
    overrides = {name: given.pop(name) for name in ("codec", "axes", "exposure_us")}
    check_options(given)
    rig = given["rig"] and as_rig(given["rig"])
    with connect(config, with_rig=out is not None and not rig, **overrides) as bench:
        bench.rig = rig or bench.rig
        if preview:
            from scanner.cli._preview import run_preview

            run_preview(bench, config=config)
        if out is None:
            return
        if views is not None:
            scanned = bench.scan_views(
                views, out, force=force, progress=note, **whole, **stated(given, Scanning)
            )
            show_result(scanned.to_dict(), str(scanned), as_json)
            return
        given = bench.cleaning | stated(given)
        if isinstance(empty := given.get("background"), Path) and empty.resolve() == out.resolve():
            del given["background"]  # this is that scan
        note("Capturing")
        recording = bench.capture(out, force=force)

    ply, frames = out / "cloud.ply", len(recording.frames)
    result, wrote = {"out": out, "frames": frames, "cloud": None}, f"Wrote {frames} frames to {out}"
    if recording.rig is None:
        if ply.exists():
            warnings.warn(f"{ply} is from an earlier scan, not these frames.", ScannerWarning, stacklevel=1)
        advice = f"There is no cloud, because {config} names no rig. Make one with scanner calibrate."
        show_result(result, f"{wrote}\n{advice}", as_json)
        return
    try:
        ply.unlink(missing_ok=True)  # should the new frames give no cloud, the old one must not pass for it
    except OSError as cause:
        raise OutputError(f"{cannot_write(ply, cause)} The recording is kept in {out}.") from cause
    note(f"Decoding {frames} frames")
    try:
        cloud = cloud_of(recording, given)
        cloud.save(ply)
    except ScannerError as error:
        raise click.ClickException(f"{error} The recording is kept in {out}.") from error
    summary = summarise(cloud)
    show_result({**result, "cloud": ply, **summary}, f"{wrote}, and {ply}\n{describe(summary)}", as_json)
