"""Hard surfaces and faulty light on the simulator, with and without the corrections."""

import warnings
from dataclasses import replace

import scanner
from benchmarks.accuracy import Score, Setup
from benchmarks.harness import Results


def _row(name: str, score: Score, results: Results) -> Score:
    rest = f"strays {score.stray_share:.3f}%, coverage {score.coverage:.1f}%"
    results.figure(f"{name}: RMS", score.rms_um, f"um    {rest}, beyond 5 sigma {score.beyond_5_sigma:.2f}%")
    return score


def _corrected(name: str, faulty: Setup, results: Results) -> tuple[Score, Score]:
    raw, ours = _row(f"{name}, raw", faulty.scan(raw=True), results), _row(name, faulty.scan(), results)
    results.target(f"{name}: beyond 5 sigma", ours.beyond_5_sigma, "%", at_most=0.5)
    results.target(f"{name}: coverage", ours.coverage, "%", at_least=95)
    return raw, ours


def printed(setup: Setup, results: Results) -> None:
    raw, ours = _corrected("print", replace(setup, scene="print").with_optics(camera_blur=1), results)
    results.target("print: RMS over the raw scan's", ours.rms_um / raw.rms_um, "x", at_most=0.3)


def glossy(setup: Setup, results: Results) -> None:
    raw, ours = _corrected("gloss", replace(setup, scene="gloss").with_optics(camera_blur=0.7), results)
    results.target("gloss: RMS over the raw scan's", ours.rms_um / raw.rms_um, "x", at_most=1.02)


def flicker(setup: Setup, results: Results) -> None:
    steady = replace(setup, scene="plane").with_optics(ambient_level=110)
    for name, fault in (("lamp", {"ambient_flicker": 0.05}), ("LED", {"projector_flicker": 0.05})):
        _, ours = _corrected(f"{name} flicker", steady.with_optics(**fault), results)
        ratio = ours.rms_um / steady.scan().rms_um
        results.target(f"{name} flicker: RMS over steady light's", ratio, "x", at_most=1.12)


def uneven_stripes(setup: Setup, results: Results) -> None:
    uneven = replace(setup, scene="plane").with_optics(stripe_error=0.15)
    raw, ours = _row("uneven stripes, raw", uneven.scan("gray", raw=True), results), uneven.scan("gray")
    _row("uneven stripes", ours, results)
    results.target("uneven stripes: RMS over the raw scan's", ours.rms_um / raw.rms_um, "x", at_most=0.85)


def metal(setup: Setup, results: Results) -> None:
    groove = replace(setup, scene="groove").with_optics(interreflection=True)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", scanner.ScannerWarning)
        _row("metal groove, square", groove.scan(), results)
    results.target("its warnings that name micro", sum("micro" in str(w.message) for w in said), at_least=1)
    micro = _row("metal groove, micro", groove.scan("micro"), results)
    results.target("metal groove, micro: strays", micro.stray_share, "%", at_most=1)
    results.target("metal groove, micro: coverage", micro.coverage, "%", at_least=75)


def main() -> None:
    results = Results()
    for check in (printed, glossy, flicker, uneven_stripes, metal):
        check(Setup(), results)
    results.finish()


if __name__ == "__main__":
    main()
