"""Decoding at 2048×1536 beside two peers, each on its own patterns. Run by `make benchmark-peers`."""

from collections.abc import Iterable

import cv2
import fringes
import numpy as np

from benchmarks.harness import Results, median_seconds
from patterns import Black, Gray, PatternSequence, Phase, White, decode

WIDTH, HEIGHT = 2048, 1536
NOISE = 1.5  # grey levels
REPEATS = 5  # a peer takes seconds each time
SAMPLED_PIXELS = 100_000  # of each camera

Field = tuple[np.ndarray, np.ndarray]


def surface(projector_size: tuple[int, int], parallax: float = 0.05) -> Field:
    """The projector x and y that each camera pixel sees on a tilted, wavy surface with a bump."""
    v, u = np.meshgrid(np.linspace(-1, 1, HEIGHT), np.linspace(-1, 1, WIDTH), indexing="ij")
    relief = np.exp(-6 * (u**2 + v**2)) + 0.2 * np.sin(5 * u) * np.cos(4 * v)
    x = 0.5 + 0.44 * u + 0.02 * v + parallax * relief
    y = 0.5 + 0.44 * v - 0.02 * u + 0.01 * relief
    return (x * projector_size[0]).astype(np.float32), (y * projector_size[1]).astype(np.float32)


def photograph(images: Iterable[np.ndarray], field: Field, rng: np.random.Generator) -> np.ndarray:
    """8-bit frames of the projected images, with varying albedo, ambient light and noise."""
    albedo = 0.6 + 0.2 * np.sin(field[0] / 90) * np.cos(field[1] / 70)
    frames = []
    for image in images:
        light = cv2.remap(image.astype(np.float32), *field, cv2.INTER_LINEAR)
        noise = NOISE * rng.standard_normal(light.shape, np.float32)
        frames.append(np.rint(15 + albedo * light + noise).astype(np.uint8))
    return np.stack(frames)


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors, dtype=np.float64))))


def against_fringes(results: Results, rng: np.random.Generator) -> None:
    size, counts = (1920, 1200), (13, 7)  # its default layout
    peer = fringes.Fringes(X=size[0], Y=size[1], v=counts)
    blocks = [
        Phase(axis=axis, period=size[0] / count, steps=4, direction=-1, offset_deg=180)
        for axis in ("x", "y")
        for count in counts
    ]
    sequence = PatternSequence("{}x{}".format(*size), blocks)
    field = surface(size)
    frames = photograph(peer.encode()[..., 0], field, rng)

    print(
        f"fringes {fringes.__version__}: {len(frames)} frames in memory, both axes, default decoding, "
        "compiled beforehand.\n"
        "  Its time: brightness, modulation and unwrapped coordinates.\n"
        "  Our time: noise and gamma estimates, shading, unwrapped coordinates, sigmas and all filtering.",
        flush=True,
    )
    found, theirs = decode(frames, sequence), peer.decode(frames).x[..., 0]
    our_time, their_time = median_seconds(
        lambda: decode(frames, sequence), lambda: peer.decode(frames), repeats=REPEATS
    )
    results.figure("Fringes.decode", 1000 * their_time, "ms")
    results.figure("patterns.decode", 1000 * our_time, "ms")
    results.target("speed-up over fringes", their_time / our_time, "x", at_least=120)

    ours, truth = np.stack([found.coordinates["x"], found.coordinates["y"]]), np.stack(field)
    both = np.isfinite(ours + theirs).all(axis=0)
    our_error = rms((ours - truth)[:, both])
    results.target("pixels that both measure", 100 * both.mean(), "%", at_least=99)
    results.figure("RMS error of fringes", rms((theirs - truth)[:, both]), "units")
    results.figure("RMS error of ours", our_error, "units")
    # Both read the same noise, so they must be much closer to each other than to the truth.
    results.target("RMS difference", rms((ours - theirs)[:, both]), "units", at_most=our_error / 4)
    results.figure("largest difference", np.abs(ours - theirs)[:, both].max(), "units")


def against_opencv(results: Results, rng: np.random.Generator) -> None:
    size = (1024, 768)
    peer = cv2.structured_light.GrayCodePattern.create(*size)
    blocks = [Gray(axis="x", bits=10, inverses=True), Gray(axis="y", bits=10, inverses=True)]
    sequence = PatternSequence("{}x{}".format(*size), [*blocks, White(), Black()])
    stripes = peer.generate()[1]
    images = [*stripes, np.full_like(stripes[0], 255), np.zeros_like(stripes[0])]
    stacks = [photograph(images, surface(size, parallax), rng) for parallax in (0.05, -0.05)]

    def theirs() -> None:
        decoded, _ = peer.decode(
            [list(stack[:-2]) for stack in stacks],
            whiteImages=[stack[-2] for stack in stacks],
            blackImages=[stack[-1] for stack in stacks],
        )
        if not decoded:
            raise RuntimeError("GrayCodePattern.decode failed, so its time means nothing.")

    print(
        f"OpenCV {cv2.__version__} GrayCodePattern: two cameras' {len(images)} frames in memory, both axes.\n"
        "  Its time: shadow masks, whole-cell codes, and matching the cameras into a disparity map.\n"
        "  Our time: noise estimate, shading, codes, sigmas and shadows of each camera, with no matching.\n"
        "  Our default adds the check for unresolved bits, sub-pixel edges and the flying-pixel filter.",
        flush=True,
    )
    whole_time, default_time, their_time = median_seconds(
        lambda: [decode(stack, sequence, whole_cells=True, keep_flying=True) for stack in stacks],
        lambda: [decode(stack, sequence) for stack in stacks],
        theirs,
        repeats=REPEATS,
    )
    results.figure("GrayCodePattern.decode", 1000 * their_time, "ms")
    results.figure("patterns.decode, whole cells", 1000 * whole_time, "ms")
    results.figure("patterns.decode, default", 1000 * default_time, "ms")
    results.target("speed-up over OpenCV, whole cells", their_time / whole_time, "x", at_least=100)
    results.target("speed-up over OpenCV, default", their_time / default_time, "x", at_least=80)

    pairs = np.concatenate([sampled_codes(peer, stack, sequence, rng) for stack in stacks])
    results.target("sampled pixels that getProjPixel reads", len(pairs), at_least=SAMPLED_PIXELS)
    differing = (pairs[:, 0] != pairs[:, 1]).any(axis=1)
    results.target("of those, pixels where our code differs or is missing", differing.sum(), at_most=0)


def sampled_codes(
    peer: cv2.structured_light.GrayCodePattern,
    stack: np.ndarray,
    sequence: PatternSequence,
    rng: np.random.Generator,
) -> np.ndarray:
    """Our code and OpenCV's at random pixels that OpenCV can read, as (pixels, decoder, axis)."""
    ours = decode(stack, sequence, whole_cells=True, keep_flying=True).coordinates
    stripes, pairs = list(stack[:-2]), []
    for pixel in rng.choice(WIDTH * HEIGHT, SAMPLED_PIXELS, replace=False).tolist():
        row, column = divmod(pixel, WIDTH)
        unreadable, code = peer.getProjPixel(stripes, column, row)
        if not unreadable:
            pairs.append(((ours["x"][row, column], ours["y"][row, column]), code))
    return np.reshape(pairs, (-1, 2, 2))


def main() -> None:
    results, rng = Results(), np.random.default_rng(0)
    against_opencv(results, rng)
    against_fringes(results, rng)
    results.finish()


if __name__ == "__main__":
    main()
