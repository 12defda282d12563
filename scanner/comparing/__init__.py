"""How far a scan deviates from its model."""

from scanner.comparing.errors import ComparisonError
from scanner.comparing.result import Comparison, Place
from scanner.comparing.workflow import compare

__all__ = ["Comparison", "ComparisonError", "Place", "compare"]
