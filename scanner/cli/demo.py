"""``scanner demo``"""

from dataclasses import asdict
from pathlib import Path

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result

_MARKER = ".scanner-demo"


@click.command("demo")
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="Folder to write.")
@click.option("--calibrate", is_flag=True, help="Fit a rig to board poses, then scan and verify a ball bar.")
@options.codec_option
@options.force_flag
@options.json_flag
def command(out: Path, calibrate: bool, codec: str, force: bool, as_json: bool) -> None:
    """Scan a simulated object, with no hardware.

    The patterns go over TCP to an emulated LightCrafter, whose trigger output fires a simulated
    camera. DIR gets cloud.ply, preview.png, the patterns and the recording. With --calibrate it
    also gets the poses, rig.json and calibration.png.
    """
    from scanner.clouds.summary import describe, summarise
    from scanner.files.output import atomic_file, staged_folder
    from scanner.reconstruction.pipeline import reconstruct
    from scanner.recordings.pattern_folder import write_patterns
    from scanner.reports.preview import write_preview
    from scanner.simulation.accuracy import depth_errors, measure_accuracy
    from scanner.simulation.bench import simulated

    files = {"cloud": out / "cloud.ply", "preview": out / "preview.png", "recording": out / "recording"}
    stages = []  # the figures and the report of each further step
    with staged_folder(out, force=force or (out / _MARKER).is_file()) as scratch:
        note("Setting up the simulated bench")
        with simulated() as bench:
            if calibrate:
                from scanner.cli._demo_calibration import calibrate_bench, verify_ball_bar

                stages.append(calibrate_bench(bench, scratch, codec))
                files |= {"rig": out / "rig.json", "plot": out / "calibration.png"}
            note("Uploading the patterns to the emulated LightCrafter and capturing")
            recording = bench.capture(scratch / "recording", codec=codec)
            true_xyz = bench.true_xyz
        write_patterns(recording.sequence, scratch / "patterns")
        note(f"Decoding {len(recording.frames)} frames")
        cloud = reconstruct(recording)
        if calibrate:
            stages.append(verify_ball_bar(cloud))
        cloud.save(scratch / "cloud.ply")
        with atomic_file(scratch / "preview.png") as file:
            write_preview(file, cloud, recording.frames[0], depth_errors(cloud, true_xyz))
        (scratch / _MARKER).write_text("Another demo may replace the files of this one.\n")

    summary, accuracy = summarise(cloud), measure_accuracy(cloud, true_xyz)
    text = (
        f"Wrote {', '.join(map(str, files.values()))}\n{describe(summary)}\n"
        f"Depth error against the true shape: bias {accuracy.bias_um:+.1f} µm, RMS {accuracy.rms_um:.1f} µm, "
        f"{accuracy.stray_percent:.3f}% of points over 1 mm off"
    )
    figures = {"out": out, **files, **summary, **asdict(accuracy)}
    for more, _ in stages:
        figures |= more
    show_result(figures, "\n\n".join([*(report for _, report in stages), text]), as_json)
