"""Which of a folder's images may be the frames, of one camera or two. The frames then decide."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from calibration.rig import Rig
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.inspection.samples import NotUnderstoodError
from scanner.recordings.discovery import list_frames, unread_files
from scanner.recordings.pages import locate
from scanner.recordings.stacks import read_frames

Names = tuple[str, ...]

MAX_FRAMES = 256
_MIN_FRAMES = 3
_PLAIN = re.compile(r"white|black|dark|bright", re.IGNORECASE)


@dataclass(frozen=True)
class Images:
    """A folder's images. A series shares a size, and a name but for its numbers."""

    names: Names
    sizes: dict[str, tuple[int, int]]
    series: tuple[Names, ...]
    drawn: Names
    """The projected patterns, if they lie among the photographs."""

    @property
    def places(self) -> list[str]:
        return sorted({str(PurePosixPath(each[0]).parent) for each in self.series})


def find_images(folder: Path) -> Images:
    """Looks up to two levels down, until it finds photographs."""
    names = list_frames(folder)
    if len(names) < _MIN_FRAMES and (inner := sorted(str(p.parent) for p in folder.glob(f"*/{LAYOUT_NAME}"))):
        raise RecordingError(
            f"{folder} is not a recording itself. Name a folder that has a {LAYOUT_NAME}: "
            f"{', '.join(inner[:8])}. For all of them, use scanner batch."
        )
    found, top = None, set(names)
    for deeper in ("*/*", "*/*/*", None):
        if len(names) > 4 * MAX_FRAMES:
            break
        named, groups, sizes = defaultdict(list), defaultdict(list), {}
        for name in names:  # what lies at the top is one folder, though a camera may have split it
            named[
                re.sub(r"\d+", "#", name.casefold()), (name not in top) * str(PurePosixPath(name).parent)
            ].append(name)
        for key, group in named.items():
            with suppress(*[RecordingError] * (len(group) < _MIN_FRAMES)):  # a bystander need not be readable
                for name, page in zip(group, locate(folder, group), strict=True):
                    sizes[name] = page.header.width, page.header.height
                    groups[key, sizes[name]].append(name)
        series = [tuple(group) for group in groups.values() if len(group) >= _MIN_FRAMES]
        drawn = [each for each in series if _is_drawn(folder, each)]
        if photographs := [each for each in series if each not in drawn]:
            return Images(tuple(names), sizes, tuple(photographs), _among(names, drawn))
        found = found or (Images(tuple(names), sizes, tuple(series), ()) if series else None)
        names += [name for name in (list_frames(folder, deeper) if deeper else []) if name not in top]
    if found is None:
        wanted = f"{_MIN_FRAMES} to {MAX_FRAMES} images"
        unread = unread_files(folder) or unread_files(folder, "*/*")
        raise NotUnderstoodError(f"It holds no numbered series of {wanted} of one size. {unread}".strip())
    return found


def _is_drawn(folder: Path, series: Names) -> bool:
    """No photograph has all its rows, or all its columns, exactly alike. Diamond rows alternate."""
    for name in dict.fromkeys(series[:: len(series) // 3]):
        (image,) = read_frames(folder, [name])
        if not (np.array_equal(image[2:], image[:-2]) or np.array_equal(image[:, 1:], image[:, :-1])):
            return False
    return True


def _among(names: list[str] | Names, series: list[Names] | tuple[Names, ...]) -> Names:
    chosen = {name for each in series for name in each}
    return tuple(name for name in names if name in chosen)


def groupings(images: Images, rig: Rig | None) -> Iterator[tuple[Names, ...]]:
    """Each camera's frames: first from all the series, and then from the likeliest alone."""
    lenses = (rig.camera, rig.second_camera) if rig else ()
    known = {lens.size for lens in lenses if lens}
    series = [each for each in images.series if images.sizes[each[0]] in known] if None not in known else []
    series = series or list(images.series)
    lengths, longest = Counter(map(len, series)), max(map(len, series))
    size = Counter(images.sizes[name] for each in series for name in each).most_common(1)[0][0]
    choices = [series, [each for each in series if images.sizes[each[0]] == size]]
    if lengths[longest] == 2 or (lengths[longest] == 1 and len(images.places) == 1):
        choices.append([each for each in series if len(each) == longest])
    taken = {*_among(images.names, images.series), *images.drawn}
    loose = [name for name in images.sizes if name not in taken]
    plain = [name for name in loose if _PLAIN.search(PurePosixPath(name).name)]
    offered = set()
    for extras in (plain, loose):
        for chosen in choices:
            for cameras in _cameras(_among(images.names, chosen), extras):
                sized = [
                    tuple(
                        name
                        for name in images.names
                        if name in own and images.sizes[name] == images.sizes[own[0]]
                    )
                    for own in cameras
                ]
                whole = all(len({images.sizes[n] for n in own if n not in extras}) == 1 for own in cameras)
                if (
                    whole
                    and len(set(map(len, sized))) == 1
                    and len(sized[0]) <= MAX_FRAMES
                    and tuple(sized) not in offered
                ):
                    offered.add(tuple(sized))
                    yield tuple(sized)


def _cameras(names: Names, extras: list[str]) -> Iterator[list[list[str]]]:
    """Two cameras wherever one word or number of the names takes two values equally often; then one."""
    words = {name: re.findall(r"\d+|[^\W\d_]+", name.casefold()) for name in (*names, *extras)}
    shortest = min(len(words[name]) for name in names)
    for place in (*range(shortest), *range(-2, -shortest, -1)):
        values = Counter(words[name][place] for name in names)
        if len(values) == 2 and len(set(values.values())) == 1 and len(names) >= 2 * _MIN_FRAMES:
            yield [
                [name for name in names if words[name][place] == value]
                + [
                    name
                    for name in extras
                    if any(
                        word.startswith(value) for word in words[name][:-1] if word == value or len(value) > 1
                    )
                ]
                for value in values
            ]
    yield [[*names, *extras]]
