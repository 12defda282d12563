"""The error of a comparison."""

from patterns.errors import ScannerError


class ComparisonError(ScannerError, ValueError):
    """A scan cannot be compared with a model as asked. A scan that fails is a result instead."""
