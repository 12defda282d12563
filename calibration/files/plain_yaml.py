"""Standard YAML, as ROS, Kalibr and Python write it, to plain values. No tag makes an object."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from calibration.errors import RigError
from calibration.files.entries import PICKLED
from calibration.files.opencv import without_repeats

_MOST_VALUES = 1_000_000  # aliases can make a small file endless


def from_text(text: str) -> Any:
    """The first document as dicts, lists, numbers and strings."""
    import yaml

    try:
        # Comments in an unknown code page can decode to control characters.
        body = re.sub(r"(?m)^%YAML.*|[\x7f-\x9f]", "", text)
        documents = yaml.compose_all(body, Loader=yaml.BaseLoader)
        root = next(documents, None)
        return None if root is None else _plain(root, iter(range(_MOST_VALUES)))
    except (yaml.YAMLError, RecursionError) as cause:
        mark, problem = getattr(cause, "problem_mark", None), getattr(cause, "problem", "")
        detail = f" (line {mark.line + 1}: {problem})" if mark else ""
        raise RigError(f"not valid YAML{detail}. Correct it, or copy the file again.") from cause


def _plain(node: Any, budget: Iterator[int]) -> Any:
    if next(budget, None) is None:
        raise RigError(f"it holds over {_MOST_VALUES:,} values. Save the rig alone.")
    if "python/object/apply:numpy" in node.tag:
        return PICKLED
    if node.id == "mapping":
        pairs = (pair for pair in node.value if pair[0].id == "scalar")
        return without_repeats((key.value, _plain(value, budget)) for key, value in pairs)
    if node.id == "sequence":
        return [_plain(item, budget) for item in node.value]
    for kind in (int, float):  # YAML 1.1 would take 1e-05 for text
        with suppress(ValueError):
            return kind(node.value)
    return None if node.value in ("", "~", "null") else node.value
