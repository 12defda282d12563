"""Keeping a DMD and its LEDs within their limits."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.safety._checks import ThermalError
    from scanner.safety.derating import derated_limit_c
    from scanner.safety.dmds import dmd
    from scanner.safety.duty_report import balanced_sequence, sequence_duty
    from scanner.safety.limits import check_limits
    from scanner.safety.policy import LedPolicy, SafetyError
    from scanner.safety.spectrum import band_ratios, power_densities
    from scanner.safety.spectrum_file import read_spectrum
    from scanner.safety.thermal import array_temperature_c, max_incident_watts, max_lumens
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "LedPolicy",
    "SafetyError",
    "ThermalError",
    "array_temperature_c",
    "balanced_sequence",
    "band_ratios",
    "check_limits",
    "derated_limit_c",
    "dmd",
    "max_incident_watts",
    "max_lumens",
    "power_densities",
    "read_spectrum",
    "sequence_duty",
]
