import pytest

from scanner.simulation.tracing import Tracer


@pytest.fixture(autouse=True)
def traced_afresh(monkeypatch):
    """Here the tracing is itself under test."""
    for name in ("trace_centres", "sample"):
        monkeypatch.setattr(Tracer, name, getattr(Tracer, name).__wrapped__)
