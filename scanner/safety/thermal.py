"""Array temperature from the ceramic's and the light, and back: §7.6 of each data sheet.

T_array = T_ceramic + R · (Q_electrical + Q_absorbed)
"""

from scanner.safety import dmds
from scanner.safety._checks import ThermalError, celsius, number
from scanner.safety.dmds import Dmd


def array_temperature_c(
    dmd: Dmd | str, ceramic_c: float, *, lumens: float | None = None, incident_watts: float | None = None
) -> float:
    """The mirror array's temperature, from either the lumens on the screen or the watts on the DMD.

    ``ceramic_c`` is measured at test point TP1 with that light on.
    """
    part = dmds.dmd(dmd)
    if (lumens is None) == (incident_watts is None):
        raise ThermalError("Give the light either as lumens or as incident watts, and not both.")
    if lumens is not None:
        absorbed = number("Lumens", lumens) * _heat_per(part, "lumens")
    else:
        absorbed = number("Incident watts", incident_watts) * _heat_per(part, "incident watts")
    heat = part.electrical_power.value + absorbed
    return celsius("The ceramic temperature", ceramic_c) + heat * part.resistance.value


def max_lumens(dmd: Dmd | str, ceramic_c: float, limit_c: float) -> float:
    """The most screen lumens that keep the array at ``limit_c``: 0 if it is that hot unlit.

    Only heat is considered, and the ceramic is taken to stay at ``ceramic_c``.
    """
    part = dmds.dmd(dmd)
    return _spare_watts(part, ceramic_c, limit_c) / _heat_per(part, "lumens")


def max_incident_watts(dmd: Dmd | str, ceramic_c: float, limit_c: float) -> float:
    """As `max_lumens`, for the optical power that falls on the DMD."""
    part = dmds.dmd(dmd)
    return _spare_watts(part, ceramic_c, limit_c) / _heat_per(part, "incident watts")


def _spare_watts(part: Dmd, ceramic_c: float, limit_c: float) -> float:
    rise = celsius("The temperature limit", limit_c) - celsius("The ceramic temperature", ceramic_c)
    return max(0.0, rise / part.resistance.value - part.electrical_power.value)


def _heat_per(part: Dmd, light: str) -> float:
    """The watts absorbed for one unit of `light`, which is "lumens" or "incident watts"."""
    figure, remedy = {
        "lumens": (part.watts_per_lumen, "the optical power on the DMD, and give it as incident watts"),
        "incident watts": (part.absorptivity, "the light on the screen, and give it as lumens"),
    }[light]
    if figure is None:
        raise ThermalError(
            f"The data sheet of the {part.name.upper()} gives no conversion from {light} to heat. "
            f"Measure {remedy}."
        )
    return figure.value
