"""The three boards, and the limits of their light."""

from collections.abc import Mapping
from dataclasses import dataclass

from patterns.mirrors import MODELS, MirrorArray
from scanner.safety.dmds import DMDS
from scanner.safety.gate import LEDS, Ceiling, Limits

FULL_SCALE = 1023
# No LED's rating is known, nor surely the mA in a step. Open3DV's Xema scanner never runs below this.
CAUTIOUS_CURRENT = 91


@dataclass(frozen=True)
class Board:
    """From TI's DLP34xx API. `row_lead` is the number of zero bits before a horizontal pattern's rows."""

    model: str
    controller_id: int
    row_lead: int
    controllers: int = 1

    @property
    def mirrors(self) -> MirrorArray:
        return MODELS[self.model]

    @property
    def name(self) -> str:
        return self.model.upper()


BOARDS = {
    board.model: board
    for board in (Board("dlp2010lc", 0x0F, 32), Board("dlp3010lc", 0x0B, 48), Board("dlp4710lc", 0x0C, 8, 2))
}


def limits(
    board: Board, rated: int | None, found: Mapping[str, int] = {}, ceilings: Mapping[str, int] = {}
) -> Limits:
    """For each LED, the lowest of our own limit, the current `found` on connecting and the board's own."""
    ours = Ceiling(
        CAUTIOUS_CURRENT,
        "the limit for an LED whose rating is not known",
        "If your light engine's data sheet allows more, give that setting as rated_current.",
    )
    if rated is not None:
        ours = Ceiling(rated, "the rated_current of the set-up file")
    reported = [
        (found, "the current that the board had on connecting", "Switching it off and on restores its own."),
        (ceilings, "the board's own ceiling", ""),
    ]
    continuous = {
        led: min(
            [ours, *(Ceiling(values[led], *words) for values, *words in reported if values)],
            key=lambda each: each.highest,
        )
        for led in LEDS
    }
    return Limits(name=f"the {board.name}", continuous=continuous, dmd=DMDS.get(board.model))
