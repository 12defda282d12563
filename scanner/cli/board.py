"""``scanner board``"""

from pathlib import Path

import click

from calibration.boards.printing import PAPERS
from scanner.cli import _options as options
from scanner.cli._output import show_result

_USUAL = "chessboard:9x6:15"


@click.command("board")
@click.argument("spec", required=False)
@click.option("--board", "named", metavar="SPEC", help="The same as SPEC, as calibrate takes it.")
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="A .pdf or .svg to write.")
@click.option(
    "--paper",
    type=click.Choice([*PAPERS, "fit"], case_sensitive=False),
    help="Default: the first of a4, a3 and fit that holds the board.",
)
@click.option("--ink", type=float, default=1.0, show_default=True, help="1 is black; less is grey.")
@options.force_flag
@options.json_flag
def command(
    spec: str | None, named: str | None, out: Path, paper: str | None, ink: float, force: bool, as_json: bool
) -> None:
    """Write a calibration board to print at true scale.

    \b
    SPEC is KIND:COLSxROWS:MM, by default chessboard:9x6:15.
      chessboard:9x6:15           inner corners, and a square's side
      charuco:12x9:15             squares; may be partly out of view
      circles:9x6:15              circles, and their spacing
      staggered-circles:4x11:12   circles in a row, rows, and the rows' spacing
    Add :inverted or :diameter=MM to circles, and :marker=MM,
    :dictionary=5x5_100 or :legacy to charuco.
    """
    from calibration.boards import parse_board, save_board

    if spec is not None and named is not None:
        raise click.UsageError("Give the board once: as SPEC or with --board.")
    board = parse_board(next(text for text in (spec, named, _USUAL) if text is not None))
    width, height = save_board(board, out, paper=paper, ink=ink, force=force)
    result = {"out": out, "board": str(board), "features": len(board.points), "page_mm": [width, height]}
    text = (
        f"Wrote {board} to {out}, on a page of {width:.0f} x {height:.0f} mm.\n"
        "Print it at 100%, check its ruler, and glue it to something flat."
    )
    show_result(result, text, as_json)
