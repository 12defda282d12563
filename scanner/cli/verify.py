"""``scanner verify``"""

import math
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import scanner
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Loading, Opening, stated
from scanner.verification.request import ARTEFACTS, check_request

if TYPE_CHECKING:
    from calibration.files import RigSource


@click.command("verify")
@click.argument("source", type=options.INPUT, metavar="SCAN")
@click.option("--artefact", "--artifact", type=click.Choice(list(ARTEFACTS)), help="Default: plane.")
@click.option("--radius", type=float, metavar="MM", help="The spheres' calibrated radius.")
@click.option("--length", type=float, metavar="MM", help="The calibrated distance between their centres.")
@click.option("--max-flatness", type=float, metavar="MM", help="Fail above this flatness error.")
@click.option("--max-form", type=float, metavar="MM", help="Fail above this probing error of form.")
@click.option("--max-size", type=float, metavar="MM", help="Fail above this error of diameter.")
@click.option("--max-spacing", type=float, metavar="MM", help="Fail above this sphere-spacing error.")
@click.option("--seed", type=click.IntRange(min=0), help="For the search. Default: 0.")
@click.option("--board", metavar="KIND:COLSxROWS:MM", help="SCAN shows this board: check the rig for drift.")
@click.option("--max-drift", type=float, metavar="PX", help="The shift that counts as drift. Default: 0.5.")
@click.option("--refit", type=options.PATH, metavar="FILE", help="Save the rig with a new relative pose.")
@options.rig_option
@options.shared(Opening)
@options.force_flag
@options.report_option
@options.json_flag
def command(
    source: Path,
    artefact: str | None,
    radius: float | None,
    length: float | None,
    seed: int | None,
    board: str | None,
    max_drift: float | None,
    refit: Path | None,
    force: bool,
    report: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Measure a plane, sphere or ball bar, or check a rig for drift.

    SCAN is a recording, a cloud or a mesh. Exits with 1 if a limit is exceeded, or if the rig has
    drifted and was not refitted.
    """
    from scanner.verification import verify
    from scanner.verification.errors import VerificationError

    limits = {name: value for name, value in given.items() if name.startswith("max_")}
    reading = stated(given)
    if board is not None:
        loading, rig = stated(given, Loading), reading.pop("rig", None)
        others = {"artefact": artefact, "radius": radius, "length": length, "seed": seed, "report": report}
        others |= {name: value for name, value in reading.items() if name not in loading}
        _refuse(others | limits, "is for an artefact, and cannot go with --board")
        passed = _drift(source, board, rig, loading, max_drift, refit, force=force, as_json=as_json)
    else:
        _refuse({"max_drift": max_drift, "refit": refit}, "needs --board")
        artefact = artefact or "plane"
        tolerances = {name.removeprefix("max_"): mm for name, mm in limits.items() if mm is not None}
        try:
            check_request(artefact, radius, length, tolerances)
        except VerificationError as error:
            raise click.UsageError(str(error)) from error
        result = verify(
            source,
            artefact,
            radius_mm=radius,
            length_mm=length,
            tolerances_mm=tolerances,
            seed=seed or 0,
            **reading,
        )
        show_result(result.to_dict(), str(result), as_json)
        if report:
            scanner.report(result, out=report, title=source.resolve().name, scan=source, **reading)
        passed = not result.failed
    if not passed:
        raise click.exceptions.Exit(1)


def _refuse(given: dict[str, object], why: str) -> None:
    for name, value in given.items():
        if value is not None:
            raise click.UsageError(f"--{name.replace('_', '-')} {why}.")


def _drift(
    pose: Path,
    board: str,
    rig: "RigSource | None",
    loading: Loading,
    tolerance_px: float | None,
    refit: Path | None,
    *,
    force: bool,
    as_json: bool,
) -> bool:
    from scanner.files.output import check_free
    from scanner.inputs.geometry import is_recording
    from scanner.inputs.recordings import load
    from scanner.verification import check_drift
    from scanner.verification.errors import VerificationError

    if refit is not None:
        check_free(refit, force)
    if not is_recording(pose):
        raise VerificationError(f"{pose} is a file. A drift check needs the folder of the board's recording.")
    saved = rig or load(pose, **loading).rig
    if saved is None:
        raise VerificationError(f"{pose} has no rig of its own. Give the one to check with --rig.")
    tolerance: dict[str, Any] = {} if tolerance_px is None else {"tolerance_px": tolerance_px}
    drift = check_drift(pose, board, saved, refit=refit, **tolerance, **loading)
    values = {field.name: getattr(drift, field.name) for field in fields(drift) if field.name != "rig"}
    values = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in values.items()}
    lines = [
        drift.verdict,
        f"Refitting turns the relative pose by {drift.rotation_deg:.4f} degrees "
        f"and moves it by {drift.translation_mm:.3f} mm.",
        f"Error of the board's shape: {drift.error_mm:.4f} mm RMS, {drift.refitted_error_mm:.4f} refitted.",
    ]
    show_result(values | {"out": refit}, "\n".join(lines + ([f"Wrote {refit}"] if refit else [])), as_json)
    return refit is not None or not drift.drifted
