"""The ``scanner`` command: a thin layer over the Python API, one module a subcommand."""

import atexit
import gc
import logging
import warnings
from importlib import import_module
from typing import Any

import click

from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.guard import guarding
from patterns.shared.jit import announce_compiling
from scanner.cli._output import Notes, note, write_any_text

# Each is the function `command` in the module of the same name.
COMMANDS = (
    "demo",
    "init",
    "doctor",
    "scan",
    "patterns",
    "inspect",
    "reconstruct",
    "convert",
    "batch",
    "board",
    "calibrate",
    "verify",
    "turntable",
    "clean",
    "merge",
    "mesh",
    "compare",
    "report",
    "view",
    "thermal",
    "lightcrafter",
    "emulate",
)


class _Commands(click.Group):
    """Imports a subcommand only when it is wanted, and turns our errors into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"scanner.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def main(self, *args: Any, **options: Any) -> Any:
        write_any_text()
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        compiling = "Compiling kernels for this machine. They are kept for later runs."
        log, notes = logging.getLogger("scanner"), Notes()
        log.setLevel(logging.INFO)
        log.addHandler(notes)
        ctx.call_on_close(lambda: log.removeHandler(notes))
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
def main() -> None:
    """Structured-light 3D scanning. Start with: scanner demo --out demo"""
    atexit.register(gc.freeze)  # collecting numba's objects on the way out takes a tenth of a second
