"""From points to surfaces."""

METHODS = ("auto", "grid", "poisson")
