"""Which of a folder's images may be the frames, of one camera or two. The frames then decide."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path, PurePosixPath

import numpy as np

from calibration.rig import Rig
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.inspection.samples import NotUnderstoodError
from scanner.recordings.discovery import FEWEST_FRAMES, list_frames, unread_files
from scanner.recordings.header import Header
from scanner.recordings.pages import locate
from scanner.recordings.stacks import read_frames

Names = tuple[str, ...]

MAX_FRAMES = 256
_PLAIN = re.compile(r"white|black|dark|bright", re.IGNORECASE)


@dataclass(frozen=True)
class Images:
    """A folder's images. A series shares a size, and a name but for its numbers."""

    names: Names
    headers: dict[str, Header]
    series: tuple[Names, ...]
    drawn: Names
    """The projected patterns, if they lie among the photographs."""

    @property
    def places(self) -> list[str]:
        return sorted({str(PurePosixPath(each[0]).parent) for each in self.series})


def find_images(folder: Path) -> Images:
    """Looks up to two levels down, until it finds photographs."""
    names = list_frames(folder)
    if len(names) < FEWEST_FRAMES and (
        inner := sorted(str(p.parent) for p in folder.glob(f"*/{LAYOUT_NAME}"))
    ):
        raise RecordingError(
            f"{folder} is not a recording itself. Name a folder that has a {LAYOUT_NAME}: "
            f"{', '.join(inner[:8])}. For all of them, use scanner batch."
        )
    found, top = None, set(names)
    for deeper in ("*/*", "*/*/*", None):
        if len(names) > 4 * MAX_FRAMES:
            break
        headers, series = _series(folder, names, top)
        drawn = [each for each in series if _is_drawn(folder, each)]
        if photographs := [each for each in series if each not in drawn]:
            return Images(tuple(names), headers, tuple(photographs), _among(names, drawn))
        found = found or (Images(tuple(names), headers, tuple(series), ()) if series else None)
        names += [name for name in (list_frames(folder, deeper) if deeper else []) if name not in top]
    if found is None:
        wanted = f"{FEWEST_FRAMES} to {MAX_FRAMES} images"
        unread = unread_files(folder) or unread_files(folder, "*/*")
        raise NotUnderstoodError(f"It holds no numbered series of {wanted} of one size. {unread}".strip())
    return found


def _series(folder: Path, names: list[str], top: set[str]) -> tuple[dict[str, Header], list[Names]]:
    """The names at the ``top`` are of one folder, though a camera may have split it."""
    named, series, headers = defaultdict(list), defaultdict(list), {}
    for name in names:
        named[name in top or PurePosixPath(name).parent, re.sub(r"\d+", "#", name.casefold())].append(name)
    for key, group in named.items():
        try:
            pages = locate(folder, group)
        except RecordingError:
            if len(group) >= FEWEST_FRAMES:
                raise
            continue  # a bystander need not be readable
        for name, page in zip(group, pages, strict=True):
            headers[name] = page.header
            series[key, page.header].append(name)
    return headers, [tuple(each) for each in series.values() if len(each) >= FEWEST_FRAMES]


def _is_drawn(folder: Path, series: Names) -> bool:
    """No photograph has all its rows, or all its columns, exactly alike. Diamond rows alternate."""
    for name in dict.fromkeys(series[:: len(series) // 3]):
        (image,) = read_frames(folder, [name])
        if not (np.array_equal(image[2:], image[:-2]) or np.array_equal(image[:, 1:], image[:, :-1])):
            return False
    return True


def _among(names: Iterable[str], series: Iterable[Iterable[str]]) -> Names:
    chosen = {name for each in series for name in each}
    return tuple(name for name in names if name in chosen)


def groupings(images: Images, rig: Rig | None) -> list[tuple[Names, ...]]:
    """Each camera's frames: first from all the series, and then from the likeliest alone."""
    headers = images.headers
    known = {lens.size for lens in (rig.camera, rig.second_camera) if lens} if rig else set()
    series = [
        each for each in images.series if {None, (headers[each[0]].width, headers[each[0]].height)} & known
    ]
    series = series or list(images.series)
    usual = Counter(headers[name] for each in series for name in each).most_common(1)[0][0]
    longest = [each for each in series if len(each) == max(map(len, series))]
    choices = [series, [each for each in series if headers[each[0]] == usual]]
    choices += [longest] * (len(longest) == 2 or len(longest) == len(images.places) == 1)
    loose = headers.keys() - {*_among(images.names, images.series), *images.drawn}
    found = []
    for extras, chosen in product(
        ({name for name in loose if _PLAIN.search(PurePosixPath(name).name)}, loose), choices
    ):
        for cameras in _cameras(_among(images.names, chosen), extras):
            if all(len({headers[name] for name in own}) == 1 for own, _ in cameras):
                fitting = (
                    [*own, *(n for n in more if headers[n] == headers[own[0]])] for own, more in cameras
                )
                found.append(tuple(_among(images.names, [each]) for each in fitting))
    return [each for each in dict.fromkeys(found) if len(each[-1]) == len(each[0]) <= MAX_FRAMES]


def _cameras(names: Names, extras: set[str]) -> Iterator[list[tuple[Names, set[str]]]]:
    """Two cameras wherever one word or number of the names takes two values equally often; then one."""
    words = {name: re.findall(r"\d+|[^\W\d_]+", name.casefold()) for name in (*names, *extras)}
    shortest = min(len(words[name]) for name in names)
    for place in (*range(shortest), *range(-2, -shortest, -1)):
        values = Counter(words[name][place] for name in names)
        if len(values) == 2 and min(values.values()) == len(names) / 2 >= FEWEST_FRAMES:
            yield [
                (
                    tuple(n for n in names if words[n][place] == value),
                    {n for n in extras if value in words[n]},
                )
                for value in values
            ]
    yield [(names, extras)]
