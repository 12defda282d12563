"""The ``scanner`` command: a thin layer over the Python API, one module a subcommand."""

import atexit
import gc
import logging
import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.guard import guarding
from patterns.shared.jit import announce_compiling
from patterns.shared.progress import stage
from scanner.cli._output import Notes, note, write_any_text
from scanner.cli._progress import showing_progress
from scanner.reconstruction.rehearsal import helped_compiling

# Each is the function `command` in the module of the same name. The summaries spare --help their import.
COMMANDS = {
    "demo": "Scan a simulated object, with no hardware.",
    "app": "Aim, calibrate, scan and look, in a browser.",
    "init": "Write a commented set-up file, such as bench.toml.",
    "doctor": "Try each link of a bench, and say what to fix.",
    "scan": "Capture a recording and, with a rig, its cloud.ply.",
    "patterns": "Write numbered BMP patterns and their scan.toml.",
    "inspect": "Say what a folder of frames holds, and how good it is.",
    "reconstruct": "Turn a recording into a point cloud.",
    "convert": "Copy a recording into a form that loads faster.",
    "batch": "Turn every recording under ROOT into a point cloud.",
    "board": "Write a calibration board to print at true scale.",
    "calibrate": "Fit a rig to poses of a board, and say how good it is.",
    "verify": "Measure a plane, sphere or ball bar, or a rig's drift.",
    "turntable": "Find a turntable's axis, for scanner merge.",
    "clean": "Clean a cloud or a mesh, or save it in another format. No point is moved.",
    "merge": "Merge views of one object, from a turntable or freehand.",
    "mesh": "Turn a recording or a cloud into a surface.",
    "compare": "Measure how far a scan deviates from its model.",
    "report": "Write a page with a 3D view that works offline.",
    "view": "Open a cloud, a mesh or a recording in the browser.",
    "thermal": "Work out a DMD's temperature, power density and duty cycle.",
    "lightcrafter": "Drive a DLP LightCrafter.",
    "emulate": "Run an emulated LightCrafter on loopback, until Ctrl-C.",
}
# These may wait for their user, so only their marked stages show progress.
_INTERACTIVE = {"app", "calibrate", "scan", "view", "lightcrafter", "emulate", "doctor"}


class _Commands(click.Group):
    """Imports a subcommand only when it is wanted, and turns our errors into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"scanner.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, *args: Any, **options: Any) -> Any:
        write_any_text()
        if "numpy" not in sys.modules:  # our matrices are thin, so more threads would only start up and spin
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        compiling = "Compiling kernels for this machine. They are kept for later runs."
        log, notes = logging.getLogger("scanner"), Notes()
        log.setLevel(logging.INFO)
        log.addHandler(notes)
        ctx.call_on_close(lambda: log.removeHandler(notes))
        ctx.with_resource(showing_progress())
        ctx.with_resource(helped_compiling())
        with guarding(), warnings.catch_warnings(), announce_compiling(lambda: note(compiling)):
            warnings.simplefilter("default", ScannerWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            try:
                return super().invoke(ctx)
            except ScannerError as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                raise click.ClickException(
                    "Out of memory. Close other programs, or use smaller frames."
                ) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="structured-light-scanner", prog_name="scanner")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Structured-light 3D scanning. Start with: scanner demo --out demo"""
    atexit.register(gc.freeze)  # collecting numba's objects on the way out takes a tenth of a second
    if ctx.invoked_subcommand not in _INTERACTIVE:
        ctx.with_resource(stage("Working"))
