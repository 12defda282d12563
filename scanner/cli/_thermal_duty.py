"""The duty-cycle half of ``scanner thermal``: its options, and the worst mirror that they lead to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patterns.codecs import AXIS_CHOICES, CODECS, make_sequence
from patterns.sequence import PatternSequence
from scanner.cli import _options as options
from scanner.safety._checks import ThermalError
from scanner.safety.derating import duty_text

if TYPE_CHECKING:
    from patterns.duty import Timing

PERCENT = click.FloatRange(0, 100)


def on_fraction(text: str) -> float:
    """25/75 as 0.25. A lone number is refused, because 1 could be 1% or all the time."""
    try:
        on, off = map(float, text.split("/"))
    except ValueError:
        on = off = -1
    if not (on >= 0 and off >= 0 and abs(on + off - 100) < 0.11):
        raise ValueError(f"{text!r} is not a duty cycle. Write on/off percentages that add to 100, as 25/75.")
    return on / (on + off)


OPTIONS = (
    click.option("--duty", type=on_fraction, metavar="ON/OFF", help="Worst mirror's duty cycle, as 25/75."),
    click.option("--grey", type=PERCENT, metavar="PERCENT", help="Or a grey level that is always shown."),
    click.option("--colour", type=PERCENT, nargs=3, metavar="R G B", help="Or a colour, in percent."),
    click.option("--cycle", type=PERCENT, nargs=3, metavar="R G B", help="Each primary's % of the frame."),
    click.option("--gamma", type=float, help="The controller's gamma, for --grey and --colour."),
    click.option("--codec", type=click.Choice(list(CODECS)), help="Or a codec's patterns."),
    click.option("--axes", type=click.Choice(list(AXIS_CHOICES)), help="The codec's axes. Default: x."),
    click.option("--layout", type=options.PATH, metavar="FILE", help="Or a scan.toml, or its folder."),
    click.option("--exposure-us", type=float, help="How long each pattern is shown."),
    click.option("--dark-us", type=float, help="Time after each pattern with the mirrors off."),
    click.option("--idle-us", type=float, help="Time between passes through the sequence."),
    click.option("--idle-duty", type=on_fraction, metavar="ON/OFF", help="While idle. Default: 0/100."),
    click.option("--plot", type=options.PATH, metavar="FILE", help="Write the duty map as a PNG."),
    click.option("--balance", type=options.PATH, metavar="DIR", help="Write patterns balanced to 50/50."),
)
SOURCES = ("duty", "grey", "colour", "codec", "layout")


@dataclass
class Findings:
    """What the command will print: `facts` as JSON, or else `lines` and then `notes`."""

    facts: dict[str, Any]
    notes: list[str]
    lines: list[str] = field(default_factory=list)


def add_duty(name: str, given: dict[str, Any], found: Findings) -> float | None:
    """Returns the worst mirror's on fraction, if any option leads to one."""
    if given.keys() & {"codec", "layout"}:
        return _add_sequence(_sequence(name, given), _timing(given), found)
    gamma = given.get("gamma", 1.0)
    if "grey" in given:
        from patterns.duty import grey_duty

        share = float(grey_duty(given["grey"] / 100, gamma=gamma))
    elif "colour" in given:
        from patterns.duty import colour_duty

        rgb, cycle = ([percent / 100 for percent in given[key]] for key in ("colour", "cycle"))
        share = float(colour_duty(rgb, cycle, gamma=gamma))
    elif "duty" in given:
        share = given["duty"]
    else:
        return None
    found.facts["duty"] = {"on_fraction": share}
    found.lines.append(f"Landed duty cycle: {duty_text(share)}")
    return share


def write_files(name: str, given: dict[str, Any], force: bool, found: Findings) -> None:
    """Write what --balance and --plot ask for."""
    targets: dict[str, Path] = {key: given[key] for key in ("balance", "plot") if key in given}
    if not targets:
        return
    from patterns.duty import BALANCED_WITHIN, worst_mirror
    from scanner.files.output import atomic_file, check_free
    from scanner.recordings.pattern_folder import write_patterns
    from scanner.safety.duty_report import balanced_sequence, sequence_duty, write_duty_plot

    if "plot" in targets and targets["plot"].suffix.lower() != ".png":
        raise ThermalError(f"Cannot write {targets['plot']}: the plot is a PNG. End its name with .png.")
    for path in targets.values():
        check_free(path, force)
    sequence, timing = _sequence(name, given), _timing(given)
    maps = {"As given": sequence_duty(sequence, timing)}
    facts, lines = found.facts, found.lines
    if "balance" in targets:
        balanced = balanced_sequence(sequence, timing)
        maps["Balanced"] = sequence_duty(balanced, timing)
        share = worst_mirror(maps["Balanced"]).on_fraction
        write_patterns(balanced, targets["balance"], force=force)
        facts["balanced"] = {"out": targets["balance"], "frames": balanced.frame_count, "on_fraction": share}
        lines.append(
            f"Wrote {balanced.frame_count} patterns, worst mirror {duty_text(share)}, to {targets['balance']}"
        )
        if abs(share - 0.5) > 2 * BALANCED_WITHIN:
            lines.append("That is as near to 50/50 as added frames get. Shorten the gaps, or idle at 50/50.")
    if "plot" in targets:
        with atomic_file(targets["plot"]) as file:
            write_duty_plot(file, maps, sequence.projector)
        facts["plot"] = targets["plot"]
        lines.append(f"Wrote the duty map to {targets['plot']}")


def _sequence(name: str, given: dict[str, Any]) -> PatternSequence:
    from scanner.inputs.paths import layout_at

    if "codec" in given:
        return make_sequence(name, given["codec"], axes=given.get("axes", "x"))
    return layout_at(given["layout"]).sequence


def _timing(given: dict[str, Any]) -> "Timing | None":
    from patterns.duty import Timing

    if "exposure_us" not in given:
        return None
    times = {key: given[key] for key in ("exposure_us", "dark_us", "idle_us") if key in given}
    return Timing(**times, idle_on_fraction=given.get("idle_duty", 0.0))


def _add_sequence(sequence: PatternSequence, timing: "Timing | None", found: Findings) -> float:
    from patterns.duty import worst_mirror
    from scanner.safety.duty_report import padding, sequence_duty

    worst, pad = worst_mirror(sequence_duty(sequence, timing)), padding(sequence)
    found.facts["duty"] = {**worst._asdict(), "frames": sequence.frame_count, "padding": pad}
    found.lines.append(
        f"Landed duty cycle: {duty_text(worst.on_fraction)} at the worst mirror (column {worst.column}, "
        f"row {worst.row}) over {sequence.frame_count} patterns for {sequence.projector}"
        + (f", plus {pad} black for padding" if pad else "")
        + ("" if timing and (timing.dark_us or timing.idle_us) else ", with no dark or idle time")
    )
    return worst.on_fraction
