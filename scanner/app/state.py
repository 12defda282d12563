"""What every page shows. Only the latest value of each name is kept, so nothing can queue."""

import json
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any


class State:
    """Any thread may set values. Each of ``listeners`` is then called, in that thread."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self.listeners: set[Callable[[], object]] = set()

    def set(self, **values: Any) -> None:
        self._texts.update(
            {name: json.dumps(v, allow_nan=False, default=_plain) for name, v in values.items()}
        )
        for listener in tuple(self.listeners):
            listener()

    def news(self, sent: dict[str, str]) -> list[str]:
        """The members of a JSON object, for what was set since ``sent``. That is brought up to date."""
        fresh = {name: text for name, text in self._texts.copy().items() if sent.get(name) is not text}
        sent.update(fresh)
        return [f'"{name}":{text}' for name, text in fresh.items()]


def _plain(value: Any) -> Any:
    return vars(value) if is_dataclass(value) else list(value)
