"""What the user named, to a list of poses. No image is read here."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patterns.shared.files import PathLike
from patterns.shared.guard import SEARCHED, protect
from scanner.calibrating.pairing import Pair, pair_by_number, pair_by_side, side_of
from scanner.errors import RecordingError
from scanner.inputs.options import stated
from scanner.inputs.paths import each_source, expand, has_layout
from scanner.recordings.discovery import IMAGE_SUFFIXES, find_frames, unread_files
from scanner.recordings.recording import Recording

Pose = Recording | PathLike | tuple[PathLike, PathLike]
Paths = PathLike | Iterable[PathLike]


@dataclass(frozen=True)
class Source:
    """One pose: a recording, its folder, or a photograph from each of two cameras."""

    name: str
    content: Recording | Path | Pair


def pose_sources(poses: Pose | Iterable[Pose], options: Mapping[str, Any]) -> Iterator[Source]:
    """Lazily, so that a generator of recordings need hold only one at a time."""
    photographs: list[Path] = []
    alone = isinstance(poses, Recording | str | os.PathLike)
    given: Iterable[object] = poses if isinstance(poses, Iterable) and not alone else [poses]
    for number, pose in enumerate(given, 1):
        if isinstance(pose, Recording):
            yield Source(str(pose.source or f"pose {number}"), pose)
        elif isinstance(pose, str | os.PathLike):
            for path in expand(pose):
                if _is_image(path):
                    photographs.append(path)
                elif not stated(options) and (inside := _sided_images(path)):
                    photographs += inside
                else:
                    yield from (Source(str(folder), folder) for folder in each_source(path, options))
        elif isinstance(pose, tuple | list) and len(pose) == 2 and all(map(_is_path, pose)):
            yield _pair_source((Path(pose[0]), Path(pose[1])))
        else:
            raise RecordingError(
                f"Pose {number} is a {type(pose).__name__}. Give folders, Recordings or "
                "(left, right) pairs of image files."
            )
    yield from map(_pair_source, pair_by_side(photographs))


def pair_sources(left: Paths, right: Paths) -> list[Source]:
    """Each side is a folder, a glob or a list of images."""
    return [_pair_source(pair) for pair in pair_by_number(_images(left), _images(right))]


def _pair_source(pair: Pair) -> Source:
    return Source(str(pair[0] or pair[1]), pair)


def _images(paths: Paths) -> list[Path]:
    found: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        matches = expand(given)
        images = [path for path in matches if _is_image(path)]
        images += [path / name for path in matches if os.path.isdir(path) for name in find_frames(path)]  # noqa: PTH112
        if not images:
            unread = unread_files(Path(given)) or "Name a folder of them, or use a wildcard."
            raise RecordingError(f"Found no images at {given}. {unread}")
        protect({path: SEARCHED for path in matches if path not in images})
        found += images
    return found


def _sided_images(folder: Path) -> list[Path]:
    """The images in a folder that is no recording, if their names say which camera took them."""
    if has_layout(folder):
        return []
    for pattern in ("*", "*/*"):
        paths = [folder / name for name in find_frames(folder, pattern)]
        sided = [path for path in paths if side_of(path, depth=2) and not has_layout(path.parent)]
        if len(sided) > len(paths) / 2:
            return sided
    return []


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not os.path.isdir(path)  # noqa: PTH112


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)
