import numba

import scanner
from calibration.triangulation import _geometry, camera_rays
from patterns.shared import jit
from scanner.reconstruction.rehearsal import rehearse


def test_it_compiles_most_of_what_a_reconstruction_needs_and_nothing_else(small_recording, monkeypatch):
    calls, call = set(), jit._Jitted.__call__

    def noted(kernel, *given):
        calls.add((kernel, tuple(map(numba.typeof, given))))
        return call(kernel, *given)

    monkeypatch.setattr(jit._Jitted, "__call__", noted)
    rehearse()
    rehearsed = set(calls)
    calls.clear()
    camera_rays.cache_clear()
    _geometry.cache_clear()
    scanner.reconstruct(small_recording)
    assert rehearsed <= calls
    assert len(rehearsed) > 0.7 * len(calls)
