"""``scanner reconstruct``"""

import warnings
from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Loading, Reconstructing, stated


@click.command("reconstruct")
@click.argument("folder", type=options.INPUT, metavar="DIR")
@options.rig_option
@options.shared(Reconstructing)
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE",
    required=True,
    help="Points (.ply, .pcd, .xyz), a mesh (.obj, .stl, .glb) or depth and sigma (.tif).",
)
@options.json_flag
def command(folder: Path, out: Path, as_json: bool, **reading: Any) -> None:
    """Turn a recording into a point cloud."""
    from scanner.clouds.export import check_format
    from scanner.clouds.summary import describe, summarise
    from scanner.inputs.recordings import check_options, cloud_of, load

    check_format(out, "clouds")
    check_options(reading)
    recording = load(folder, rig=reading["rig"], **stated(reading, Loading))
    # An empty cloud's error repeats the warning about it, so warnings wait until the file is written.
    with warnings.catch_warnings(record=True) as held:
        cloud = cloud_of(recording, reading)
    cloud.save(out)
    for warning in held:
        warnings.warn(warning.message, stacklevel=1)
    summary = summarise(cloud)
    show_result({"out": out, **summary}, f"Wrote {out}\n{describe(summary)}", as_json)
