"""Random layouts, photographed with the faults of real equipment. The benchmark of layouts shares them.

The pictures owe nothing to the package's own drawing or simulator.
"""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from calibration import Lens, Rig, Transform
from patterns import Black, Gray, MirrorArray, PatternSequence, Phase, Skip, White
from scanner.inspection.inference import infer_sequence
from scanner.inspection.samples import NotUnderstoodError
from scanner.inspection.scale import Hints

WIDTH, HEIGHT = 400, 300
PROJECTORS = ((512, 384), (640, 360), (800, 600), (1024, 768), (1280, 720))


@dataclass
class Draw:
    sequence: PatternSequence
    frames: np.ndarray  # in the sequence's order
    files: list  # the frame in each file
    rig: Rig
    depth: np.ndarray
    usual: bool  # whether a convention or the second axis gives the scale
    known: dict  # what its user would say if asked
    faults: list

    @property
    def stored(self):
        return self.frames[self.files]


def draw(seed, shift=0.0):
    """``shift`` moves the object by so many pixels."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size = pick(*PROJECTORS)
    rig, depth, places, albedo = _scene(rng, size, shift)
    faults = [name for name, share in _FAULTS.items() if rng.random() < share]
    blocks, usual, known = _layout(pick, size, faults)
    blur = size[0] / 640 * (rng.uniform(1.0, 2.2) if "soft" in faults else rng.uniform(0.3, 0.7))
    lights = [light for block in blocks for light in _lights(block, places, size, blur, rng, faults)]
    frames = _photograph(np.array(lights, np.float32), albedo, rng, faults)
    files = _file_order(blocks, pick) if "second run" in faults else list(range(len(frames)))
    return Draw(PatternSequence(MirrorArray(*size), blocks), frames, files, rig, depth, usual, known, faults)


_FAULTS = {
    "clipping": 0.2,
    "projector gamma": 0.35,
    "camera gamma": 0.3,
    "jpeg": 0.3,
    "soft": 0.35,
    "dim fine bits": 0.25,
    "surplus bit": 0.08,
    "square": 0.2,
    "second run": 0.2,
    "strays": 0.2,
    "room light": 0.3,
    "noisy": 0.2,
}


def _scene(rng, size, shift):
    """A ball before a wall or in the dark, seen by a camera beside a projector that turns towards it."""
    focal, turn = size[0] * rng.uniform(1.2, 1.75), np.arctan2(120, 500)
    camera = Lens(fx=600, fy=600, cx=(WIDTH - 1) / 2, cy=(HEIGHT - 1) / 2, size=(WIDTH, HEIGHT))
    lens = Lens(fx=focal, fy=focal, cx=(size[0] - 1) / 2, cy=(size[1] - 1) / 2, size=size)
    rotation = np.array([[np.cos(turn), 0, np.sin(turn)], [0, 1, 0], [-np.sin(turn), 0, np.cos(turn)]])
    source = np.array([120.0, rng.uniform(-25, 25), 0])
    pose = Transform(rotation, -rotation @ source)
    v, u = np.mgrid[:HEIGHT, :WIDTH]
    rays = np.dstack([(u - camera.cx) / 600, (v - camera.cy) / 600, np.ones(u.shape)])
    centre, radius = np.array([rng.uniform(-30, 30), rng.uniform(-20, 20), 500]), rng.uniform(45, 95)
    centre[0] += shift * 500 / 600

    def hit(origin, ways):
        half, length = ways @ (centre - origin), np.sum(ways**2, axis=-1)
        gap = half**2 - length * (np.sum((centre - origin) ** 2) - radius**2)
        return np.where(gap > 0, (half - np.sqrt(gap.clip(0))) / length, np.inf)

    ball, wall = hit(np.zeros(3), rays), 560 / (1 - rays[..., :2] @ rng.uniform(-0.25, 0.25, 2))
    depth = np.minimum(ball, wall)
    points = rays * depth[..., None]
    seen = (points - source) @ rotation.T
    places = {axis: focal * seen[..., n] / seen[..., 2] + (size[n] - 1) / 2 for n, axis in enumerate("xy")}
    lit = hit(source, points - source) > 0.995
    for place, extent in zip(places.values(), size, strict=True):
        lit &= (place > -0.5) & (place < extent - 0.5)
    facing = (
        np.sum((points - centre) * (source - points), axis=-1)
        / radius
        / np.linalg.norm(source - points, axis=-1)
    )
    printed = 1 - rng.choice([0, 0.3, 0.6]) * (gaussian_filter(rng.standard_normal(u.shape), 6) > 0)
    albedo = printed * np.where(ball < wall, facing.clip(0), rng.choice([0, 0.5, 0.9]))
    return Rig(camera=camera, projector=lens, projector_from_camera=pose), depth, places, (albedo, lit)


def _layout(pick, size, faults):
    family, axes = pick("gray", "gray", "both", "both", "fringes", "beats"), pick("x", "x", "xy", "yx")
    steps, direction, offset = pick(3, 3, 4, 4, 5, 6, 8, 12), pick(1, -1), pick(0, 0, -180, -90)
    inverses, order, ratio = pick(True, False), pick("msb", "msb", "lsb"), pick(1, 2)
    fitted = size[0] / pick(32, 64) * (2 if ratio == 1 else 1)
    cell = (
        pick(1, 1, 2, 4) if family == "gray" else pick(fitted, fitted, 2 ** int(np.log2(fitted)), fitted + 2)
    )
    count, levels = pick(8, 12, 16, 20), pick(2, 3)
    wave = "square" if "square" in faults and family == "both" else "sine"
    centred = family == "gray" and len(axes) == 2 and pick(True, False, False)
    blocks, usual = [], True
    for axis in axes:
        extent = size["xy".index(axis)]
        bits = (int(np.ceil(extent / cell)) - 1).bit_length()
        start = (2**bits - extent // cell) // 2 if centred else 0
        bits += "surplus bit" in faults and not centred
        code = Gray(axis=axis, bits=bits, cell=cell, inverses=inverses, order=order, start=start)
        shape = {"axis": axis, "steps": steps, "direction": direction, "wave": wave}
        counts = {
            "fringes": [(count, 1), (36, 6, 1)][levels - 2],
            "beats": [(count, count - 1), (38, 33, 29)][levels - 2],
        }.get(family, ())
        own = [Phase(period=extent / each, **shape) for each in counts] or [code]
        own += [Phase(period=cell * ratio, offset_deg=offset, **shape)] if family == "both" else []
        blocks += own[:: pick(1, -1)]
        if axis == "x" and not counts:
            usual = len(axes) == 2 or (
                "surplus bit" not in faults and (family == "gray" or cell * 2**bits == extent)
            )
    plain = (
        [White(), Black()][:: pick(1, -1)] if pick(True, False) or (family == "gray" and not inverses) else []
    )
    blocks = plain + blocks if pick(True, False) else blocks + plain
    if "strays" in faults:
        blocks = pick([Skip(), *blocks], [*blocks, Skip()], [Skip(), *blocks, Skip()])
    return blocks, usual, {"cell": cell, "centred": centred} if family in ("gray", "both") else {}


def _lights(block, places, size, blur, rng, faults):
    if isinstance(block, Skip):  # a desktop, or some other picture
        return [(0.45 + 9 * gaussian_filter(rng.standard_normal((HEIGHT, WIDTH)), 9)).clip(0, 1)]
    if isinstance(block, White | Black):
        return [np.full((HEIGHT, WIDTH), isinstance(block, White), float)]
    x, gains = np.arange(size["xy".index(block.axis)]), [1.0] * block.frame_count
    if isinstance(block, Phase):
        turns = (
            x / block.period
            + block.offset_deg / 360
            + block.direction * np.arange(block.steps)[:, None] / block.steps
        )
        lines = (
            np.cos(2 * np.pi * turns + 1e-6) > 0
            if block.wave == "square"
            else 0.5 + 0.5 * np.cos(2 * np.pi * turns)
        )
        lines = lines ** (2.2 if "projector gamma" in faults else 1.0)
    else:
        code = ((x + 0.5) // block.cell).astype(int) + block.start
        bits = list(range(block.bits))[:: -1 if block.order == "msb" else 1]
        shown = [(bit, flip) for bit in bits for flip in range(1 + block.inverses)]
        lines = np.array([(code ^ code >> 1) >> bit & 1 ^ flip for bit, flip in shown], float)
        if "dim fine bits" in faults:  # as a scaler makes them
            gains = [{1: 0.5, 2: 0.8}.get(block.cell * 2**bit, 1.0) for bit, _ in shown]
    fine = gaussian_filter1d(np.repeat(lines, 4, axis=1), 4 * np.hypot(blur, size[0] / WIDTH / 4), axis=1)
    at = np.rint((places[block.axis] + 0.5) * 4 - 0.5).clip(0, fine.shape[1] - 1).astype(int)
    return [gain * line[at] for gain, line in zip(gains, fine, strict=True)]


def _photograph(lights, surface, rng, faults):
    albedo, lit = surface
    direct = lights * lit
    room = rng.uniform(0.15, 0.6) if "room light" in faults else 0.03
    light = albedo * (direct + rng.uniform(0, 0.12) * direct.mean(axis=(1, 2), keepdims=True) + room)
    light = gaussian_filter(light.astype(np.float32), (0, 0.5, 0.5))
    light *= (rng.uniform(1.2, 1.8) if "clipping" in faults else rng.uniform(0.4, 0.95)) / light.max()
    light = (light + 0.01) ** (rng.choice([0.45, 0.7, 1.4]) if "camera gamma" in faults else 1)
    noise = rng.standard_normal(light.shape, np.float32) * (2.5 if "noisy" in faults else 0.7)
    frames = np.rint(255 * light + noise).clip(0, 255).astype(np.uint8)
    if "jpeg" in faults:
        quality = int(rng.integers(60, 95))
        for frame in frames:
            Image.fromarray(frame).save(buffer := io.BytesIO(), "JPEG", quality=quality)
            frame[:] = Image.open(buffer)
    return frames


def _file_order(blocks, pick):
    """The inverses follow their own code, or the last code if nothing lies between."""
    together = pick(True, False)
    files, waiting, first = [], [], 0
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        own = list(range(first, first := first + block.frame_count))
        paired = isinstance(block, Gray) and block.inverses
        files += own[:: 1 + paired]
        waiting += own[1::2] * paired
        if not (together and paired and isinstance(following, Gray)):
            files, waiting = files + waiting, []
    return files


def retaken(frame):
    """The same picture with other noise."""
    return (
        np.rint(frame + np.random.default_rng(0).standard_normal(frame.shape)).clip(0, 255).astype(np.uint8)
    )


# Each spoils the frame at a place, and keeps the count.
SPOILERS = {
    "repeated": lambda frames, n: np.array([*frames[:n], retaken(frames[n - 1]), *frames[n + 1 :]]),
    "late": lambda frames, n: np.array([*frames[:n], retaken(frames[n - 1]), *frames[n:-1]]),
    "swapped": lambda frames, n: np.array([*frames[: n - 1], frames[n], frames[n - 1], *frames[n + 1 :]]),
    "missing": lambda frames, n: np.array([*frames[:n], *frames[n + 1 :], retaken(frames.min(axis=0))]),
}


def outcome(drawn, **known):
    """How inference ends: right, asked (then right), refused, warned (but wrong) or silent (and wrong)."""
    try:
        found = infer_sequence(drawn.stored, Hints(rig=drawn.rig, **known))
    except NotUnderstoodError:
        return "refused"
    if found.notes.needs:
        return (
            "refused" if known or not drawn.known else outcome(drawn, **drawn.known).replace("right", "asked")
        )
    if is_right(found.sequence, found.order, drawn):
        return "right"
    return "warned" if found.notes.assumptions else "silent"


def is_right(found, order, drawn):
    """Whether the sequence found puts every coordinate where the true one does, with the same frames.

    Bits that show nothing, at either end of a code, may be counted or not.
    """
    ours, true = (
        _described(found, [drawn.files[n] for n in order]),
        _described(drawn.sequence, range(len(order))),
    )
    if {key for key in ours if key[0] == "phase"} != {key for key in true if key[0] == "phase"}:
        return False
    for key, (block, frames) in true.items():
        if key not in ours:
            return False
        other, others = ours[key]
        if isinstance(block, Phase):
            off = abs((other.offset_deg - block.offset_deg + 180) % 360 - 180) / 360 * block.period
            if (
                abs(other.period / block.period - 1) > 1e-4
                or other.direction != block.direction
                or off > max(1, block.period / 30)
            ):
                return False
        else:
            widths = [
                {f: (b.cell * 2**n, b.start * b.cell) for n, f in enumerate(fs)}
                for b, fs in ((block, frames), (other, others))
            ]
            needed = [
                f
                for f, (width, _) in widths[0].items()
                if 8 <= width < drawn.sequence.projector.size["xy".index(block.axis)] / 2
            ]
            if any(f not in widths[1] for f in needed) or any(
                widths[1].get(f, each) != each for f, each in widths[0].items()
            ):
                return False
    return True


def _described(sequence, frames):
    """Fringes by their frames, and codes by their axis with the frame of each bit, the finest first."""
    found, frames = {}, list(frames)
    for block in sequence.blocks:
        own, frames = frames[: block.frame_count], frames[block.frame_count :]
        if isinstance(block, Phase):
            found["phase", block.axis, *own] = block, own
        elif isinstance(block, Gray):
            found["gray", block.axis] = (
                block,
                own[:: 1 + block.inverses][:: -1 if block.order == "msb" else 1],
            )
    return found
