"""Accuracy and quality on the simulator, each figure beside its target.

An error is a point's depth less the true depth at its pixel's centre. A stray is over 1 mm off.
RMS leaves out the strays. Coverage is the share of lit pixels that have a point.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

import scanner
from benchmarks.harness import Results
from calibration.triangulation import triangulate
from patterns import PatternSequence, decode, make_sequence, separate_light
from patterns.codecs import CODECS, DEFAULT_CODEC
from scanner.simulation import (
    Optics,
    Plane,
    Renderer,
    Scene,
    corner_scene,
    default_rig,
    glossy_scene,
    metal_groove_scene,
    printed_scene,
    spheres_scene,
)
from tests import oracle

FULL_SIZE = (1024, 768)
SCENES = {
    "spheres": spheres_scene(),
    "plane": Scene([Plane.at_depth(500)]),
    "corner": corner_scene(),
    "print": printed_scene(),
    "gloss": glossy_scene(),
    "groove": metal_groove_scene(),
}


@dataclass(frozen=True)
class Score:
    """Shares are percentages."""

    points: int
    strays: int
    rms_um: float
    coverage: float
    within_sigma: float
    beyond_5_sigma: float

    @property
    def stray_share(self) -> float:
        return 100 * self.strays / max(self.points, 1)


@dataclass(frozen=True)
class Setup:
    """A camera smaller than the full size sees the middle of the same picture, at the same focal length."""

    size: tuple[int, int] = FULL_SIZE
    scene: str = "spheres"
    projector: str = "lightcrafter"
    optics: Optics = Optics()  # noqa: RUF009 (it is frozen)

    def with_optics(self, **changes: float) -> "Setup":
        return replace(self, optics=replace(self.optics, **changes))

    @cached_property
    def renderer(self) -> Renderer:
        rig = default_rig(FULL_SIZE, projector=self.projector)
        left, top = np.subtract(FULL_SIZE, self.size) / 2
        camera = replace(rig.camera, size=self.size, cx=rig.camera.cx - left, cy=rig.camera.cy - top)
        return Renderer(SCENES[self.scene], replace(rig, camera=camera), self.projector, self.optics)

    def scan(self, codec: str = DEFAULT_CODEC, *, where: np.ndarray | bool = True, **options: bool) -> Score:
        cloud = scanner.reconstruct(record(self, codec), **options)
        return self.score(cloud.xyz, cloud.sigma, where)

    def score(self, xyz: np.ndarray, sigma: np.ndarray | float = 0, where: np.ndarray | bool = True) -> Score:
        measured = np.isfinite(xyz[..., 2]) & where
        errors = np.abs(xyz - self.renderer.true_xyz)[..., 2]
        near = errors[measured & (errors <= 1)]
        return Score(
            points=int(measured.sum()),
            strays=int(measured.sum()) - len(near),
            rms_um=1000 * rms(near),
            coverage=100 * measured[self.renderer.lit & where].mean(),
            within_sigma=100 * (errors <= sigma)[measured].sum() / max(measured.sum(), 1),
            beyond_5_sigma=100 * (errors > 5 * sigma)[measured].sum() / max(measured.sum(), 1),
        )


@lru_cache(maxsize=3)
def record(setup: Setup, codec: str) -> scanner.Recording:
    sequence = make_sequence(setup.projector, codec)
    frames = setup.renderer.photograph_sequence(sequence)
    return scanner.Recording(sequence=sequence, frames=frames, rig=setup.renderer.rig)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else np.nan


def default_codec(setup: Setup, results: Results) -> None:
    renderer, recording = setup.renderer, record(setup, DEFAULT_CODEC)
    again = renderer.photograph_sequence(recording.sequence, seed=1)
    noise = (again.astype(np.float32) - recording.frames)[:, renderer.lit] / np.sqrt(2)
    results.figure("noise of lit pixels over all frames", rms(noise), "grey")
    results.figure(
        "noise at levels 140 to 160", rms(noise[abs(again[:, renderer.lit] - 150.0) <= 10]), "grey"
    )
    results.figure("mean level of lit pixels", again[:, renderer.lit].mean(), "grey")

    square, rays = record(setup, "square"), oracle.camera_rays(renderer.rig.camera)
    plain_xyz = oracle.reconstruct(square.frames, square.sequence, rays, renderer.rig)
    plain, ours = setup.score(plain_xyz), setup.scan()
    shared = setup.score(plain_xyz, where=scanner.reconstruct(recording).measured)
    results.figure("plain period-12 decode: strays", plain.stray_share, "%")
    results.figure("plain period-12 decode: RMS on the default's pixels", shared.rms_um, "um")
    results.target("default: RMS against the plain period-12 decode", ours.rms_um, "um", at_most=plain.rms_um)
    results.target("default: RMS", ours.rms_um, "um", at_most=30)
    _quality("default", ours, results)


def _quality(name: str, score: Score, results: Results) -> None:
    results.target(f"{name}: strays, edges included", score.stray_share, "%", at_most=0.01)
    results.target(f"{name}: coverage", score.coverage, "%", at_least=97)
    results.target(f"{name}: within one sigma", score.within_sigma, "%", at_least=63, at_most=73)


def noise_bound(setup: Setup, results: Results) -> None:
    """N steps of amplitude B in noise s give the phase to sqrt(2 / N) s / B. Both come from the simulator."""
    plane = replace(setup, scene="plane")
    recording, optics = record(plane, DEFAULT_CODEC), plane.optics
    fringes = recording.sequence.blocks[0]
    noiseless = plane.with_optics(noise=False, camera_bits=16).renderer
    light = noiseless.photograph_sequence(PatternSequence(setup.projector, [fringes])) / 257
    amplitude = 2 / fringes.steps * np.abs(np.fft.rfft(light, axis=0)[1])
    variance = light.mean(axis=0) * 255 / optics.full_well + optics.read_noise**2 + 1 / 12
    x, rays = noiseless.true_projector_xy[..., 0], oracle.camera_rays(noiseless.rig.camera)
    ahead, behind = (oracle.triangulate(x + step, "x", rays, noiseless.rig)[..., 2] for step in (0.5, -0.5))
    mm_a_radian = np.abs(ahead - behind) * fringes.period / (2 * np.pi)
    at = scanner.reconstruct(recording).measured
    bound = 1000 * rms(mm_a_radian[at] * np.sqrt(2 / fringes.steps * variance[at]) / amplitude[at])
    results.figure("plane: noise bound", bound, "um")
    results.target("plane: RMS over the noise bound", plane.scan().rms_um / bound, "x", at_most=1.15)


def bright_and_dark(setup: Setup, results: Results) -> None:
    renderer = setup.renderer
    white, _ = renderer.true_light(np.ones((renderer.mirrors.rows, renderer.mirrors.columns), bool), 1)
    low, high = np.quantile(white[renderer.lit], (0.1, 0.9))
    for name, part in (("darkest", renderer.lit & (white < low)), ("brightest", white > high)):
        label = f"{name} tenth (level {white[part].mean():.0f}): within one sigma"
        results.target(label, setup.scan(where=part).within_sigma, "%", at_least=63, at_most=73)


def dim(setup: Setup, results: Results) -> None:
    _untuned("dim (white at 40)", setup.with_optics(white_level=40, ambient_level=2), results)


def noisier(setup: Setup, results: Results) -> None:
    """The default optics have noise of 1.5 at level 150. These have it as the RMS over all frames."""
    _untuned("read noise 1.13", setup.with_optics(read_noise=1.13), results)


def twelve_bits(setup: Setup, results: Results) -> None:
    _untuned("12 bits in 16", setup.with_optics(camera_bits=12), results)


def _untuned(name: str, setup: Setup, results: Results) -> None:
    score = setup.scan()
    results.figure(f"{name}: RMS", score.rms_um, "um")
    _quality(name, score, results)


def defocus(setup: Setup, results: Results, sigmas: tuple[float, ...] = (0, 0.6, 1.8, 2.5)) -> None:
    """Usable means the usual strays and coverage, and an RMS below the sine codec's at that focus."""
    for sigma in sigmas:
        focused = setup.with_optics(defocus=sigma)
        score = focused.scan()
        results.target(f"defocus {sigma}: RMS", score.rms_um, "um", at_most=focused.scan("sine").rms_um)
        results.target(f"defocus {sigma}: strays", score.stray_share, "%", at_most=0.01)
        results.target(f"defocus {sigma}: coverage", score.coverage, "%", at_least=97)
        results.figure(f"defocus {sigma}: within one sigma", score.within_sigma, "%")


def sub_pixel_gray(setup: Setup, results: Results) -> None:
    for name, changed in (("Gray", setup), ("Gray, camera blur 2 px", setup.with_optics(camera_blur=2))):
        recording, fine = record(changed, "gray"), changed.scan("gray")
        cells = decode(recording.frames, recording.sequence, whole_cells=True)
        whole = changed.score(triangulate(cells, recording.rig, (0, np.inf))[0])
        for kind, score in (("whole cells", whole), ("sub-pixel", fine)):
            results.figure(f"{name}, {kind}: RMS", score.rms_um, f"um    {_rest(score)}")
        results.target(f"{name}: sub-pixel over whole cells", fine.rms_um / whole.rms_um, "x", at_most=0.5)


def _rest(score: Score) -> str:
    return f"strays {score.stray_share:.3f}%, coverage {score.coverage:.1f}%"


def corner(setup: Setup, results: Results) -> None:
    setup = replace(setup, scene="corner").with_optics(interreflection=True)
    renderer = setup.renderer
    direct, bounced = renderer.true_light(np.ones((renderer.mirrors.rows, renderer.mirrors.columns), bool), 1)
    gray, rays = record(setup, "gray"), oracle.camera_rays(renderer.rig.camera)
    # A wrong bit moves a point by a stripe. Whole cells alone can be over 1 mm off, so those are not counted.
    plain_error = (oracle.reconstruct(gray.frames, gray.sequence, rays, gray.rig) - renderer.true_xyz)[..., 2]
    unchecked = int((np.abs(plain_error[renderer.lit]) > 5).sum())
    results.figure("corner, gray, plain decode: measured", np.isfinite(plain_error).sum() / 1000, "k")
    results.target("corner, gray, plain decode: lit points over 5 mm off", unchecked, at_least=1000)
    for codec in ("gray", "xor02", "xor04"):
        for keep_flying in (False, True):
            score = setup.scan(codec, keep_flying=keep_flying)
            name = f"corner, {codec}{', keep_flying' * keep_flying}"
            results.figure(f"{name}: measured", score.points / 1000, f"k     {_rest(score)}")
            if codec != "gray":
                results.target(f"{name}: wrong points", score.strays, at_most=unchecked / 10)
                results.target(f"{name}: strays", score.stray_share, "%", at_most=0.01)
            elif not keep_flying:
                results.target(f"{name}: wrong points", score.strays, at_most=unchecked / 100)
    for codec in ("gray", "xor04"):
        recording = record(setup, codec)
        estimates = separate_light(recording.frames, recording.sequence)
        for kind, estimate, truth in zip(("direct", "global"), estimates, (direct, bounced), strict=True):
            error = (estimate - truth)[renderer.lit]
            note = f"grey  bias {error.mean():+.1f}, true mean {truth[renderer.lit].mean():.1f}"
            results.figure(f"corner, {codec}: RMS error of {kind} light", rms(error), note)


def codec_table(setup: Setup) -> None:
    print(f"\n{setup.projector:<14}frames  RMS um  strays %  coverage %  within sigma %")
    for codec in CODECS:
        if codec != "built-in" or setup.projector == "lightcrafter":
            score, frames = setup.scan(codec), len(record(setup, codec).frames)
            print(
                f"{codec:<14}{frames:>6}{score.rms_um:>8.1f}{score.stray_share:>10.4f}"
                f"{score.coverage:>12.2f}{score.within_sigma:>16.1f}",
                flush=True,
            )


def main() -> None:
    results, setup = Results(), Setup()
    for check in (
        default_codec,
        bright_and_dark,
        noise_bound,
        dim,
        noisier,
        twelve_bits,
        defocus,
        sub_pixel_gray,
        corner,
    ):
        check(setup, results)
    codec_table(setup)
    codec_table(Setup(projector="dlp3010lc"))
    results.finish()


if __name__ == "__main__":
    main()
