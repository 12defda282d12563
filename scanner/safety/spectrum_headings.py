"""What the headings of a spectrum's columns say: which is which, and the unit of the wavelengths."""

import re

from scanner.safety._checks import ThermalError


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_WAVELENGTH = re.compile(r"wave.?len|^wave\b|^wl|wvl|lambda|λ|wellenl|d.onde|de onda|波[长長]", re.I)
_POWER = re.compile(
    r"power|intens|radian|irrad|flux|count|signal|sample|spectrum|spd|value|emission|leistung|w ?/", re.I
)
_AUXILIARY = re.compile(r"(dark|background)(?!.?(corr|subtr))|refer|error|std|sigma|uncert", re.I)
_INDEX = re.compile(r"(|#|n|i|id|idx|nr|no|row|index|pixels?|unnamed: \d+)( ?(#|no|number|index))?\.?", re.I)
_ANGSTROM = _words(r"å|aa|[aå]ngstr\w+|(?<=[(\[])a(?=[)\]])")
_UNITS_NM = {_words(r"nm|nanomet\w+"): 1.0, _words(r"[μu]m|microns?|micromet\w+"): 1000.0, _ANGSTROM: 0.1}
_NOT_A_LENGTH = _words(r"wave.?numbers?|cm|ev|[gt]?hz|frequency")
_DOUBTFUL_UNIT = re.compile(r"[(\[]|[\W_][ap]m?$", re.I)
_DECIBELS = _words("db[mw]?")


def names_wavelength(heading: str) -> bool:
    return bool(_WAVELENGTH.search(heading)) and not _POWER.search(heading)


def pick_columns(headings: list[str], numeric: list[int]) -> tuple[int, int]:
    """Which of the `numeric` columns hold the wavelength and the power."""
    columns = [column for column in numeric if not _INDEX.fullmatch(headings[column])]
    if len(headings) > 2:
        columns = [column for column in columns if not _AUXILIARY.search(headings[column])]
    powers = [column for column in columns if _POWER.search(headings[column])]
    others = [column for column in columns if column not in powers]
    wavelengths = (
        [column for column in others if names_wavelength(headings[column])]
        or [column for column in others if any(unit.search(headings[column]) for unit in _UNITS_NM)]
        or [column for column in columns[:1] if column in others and len(columns) == 2]
    )
    rest = [column for column in columns if column not in wavelengths]
    if len(rest) > 1 or any(map(_POWER.search, headings)):  # the named one may be empty
        rest = powers
    if len(wavelengths) != 1 or len(rest) != 1:
        raise ThermalError(
            f"The headings {' | '.join(headings)[:120]!r} do not single out one wavelength and one power. "
            "Keep just those two columns, or head only them 'wavelength (nm)' and 'power'."
        )
    if _DECIBELS.search(headings[rest[0]]):
        raise ThermalError(f"The column {headings[rest[0]]!r} is in decibels. Give it on a linear scale.")
    return wavelengths[0], rest[0]


def unit_nm(heading: str, notes: str) -> float:
    """The wavelengths' unit in nm. Without one in `heading`, it is 1 unless the `notes` above cast doubt."""
    units = [nm for unit, nm in _UNITS_NM.items() if unit.search(heading)]
    if len(units) == 1 and not _NOT_A_LENGTH.search(heading):
        return units[0]
    doubt = _ANGSTROM.search(notes) or re.search("wave.?number", notes, re.I)
    if units or doubt or _NOT_A_LENGTH.search(heading) or _DOUBTFUL_UNIT.search(heading):
        raise ThermalError(
            f"The unit of the wavelengths is in doubt, given {doubt[0] if doubt else heading!r}. "
            "Give them in nm, µm or Å, and say which in their heading, as in 'wavelength (nm)'."
        )
    return 1.0
