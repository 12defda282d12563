"""Check that each hot loop is vectorised: it must be packed instructions, and beat its scalar build.

It compiles afresh into a scratch cache, with and without LLVM's vectorisers. A third build, by numba's own
compiler, gives each helper machine code of its own to look at.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Results, median_seconds

# Packed arithmetic or comparisons on x86 (ymm, zmm, or SSE) and on ARM.
_PACKED = re.compile(r"[yz]mm|\b(?:add|mul|cmp\w*|max|min)ps\b|\.(?:4s|16b)\b")


def measure() -> dict[str, object]:
    import scanner
    from benchmarks.speed import simulated_recording
    from calibration import _kernels as geometry
    from patterns.decoding import _fringe_quality, flying_pixels
    from patterns.decoding import _kernels as decoding
    from patterns.shared import kernel_cache

    kernel_cache._CHECKED &= "HELPERS_APART" not in os.environ
    job = partial(scanner.reconstruct, simulated_recording((1024, 768)))
    (seconds,) = median_seconds(job)
    scalar_loops = {"_refit", "_remove_ripple", "_form", "_to_pixel", "_from_pixel", "_along"}
    scalar_loops |= {
        "_opposites",
        "amplitude_of",
        "_on_line",
        "_newton",
        "project_points",
        "unproject_grid",
        "unproject_pixels",
    }
    packed = {
        f"{module.__name__}.{name}": len(_PACKED.findall(function.inspect_asm(function.signatures[0])))
        for module in (decoding, _fringe_quality, flying_pixels, geometry)
        for name, function in vars(module).items()
        if getattr(function, "signatures", None) and name not in scalar_loops
    }
    return {"seconds": seconds, "packed": packed}


def build(**switches: str) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, **switches}
        return json.loads(
            subprocess.check_output([sys.executable, "-m", __spec__.name, "child"], env=environment)
        )


def main() -> None:
    results, usual, scalar = Results(), build(), build(NUMBA_LOOP_VECTORIZE="0", NUMBA_SLP_VECTORIZE="0")
    for name, count in build(HELPERS_APART="1")["packed"].items():
        results.target(f"packed instructions in {name}", count, at_least=1)
    results.target("speed-up over the scalar build", scalar["seconds"] / usual["seconds"], "x", at_least=2)
    results.finish()


if __name__ == "__main__":
    print(json.dumps(measure())) if sys.argv[1:] == ["child"] else main()
