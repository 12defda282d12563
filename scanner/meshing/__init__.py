"""From points to surfaces."""

from collections.abc import Callable

METHODS = ("auto", "grid", "fusion", "poisson")
Tell = Callable[[str], object]  # is given each step's name
