"""Keep compiled kernels on disk: under a name that changes with what they are made of, and quick to load."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numba

from patterns.shared.kernel_stamp import stamp

_CHECKED = tuple(numba.version_info.short) in {(0, 68)} and not numba.config.DISABLE_JIT


def dispatcher(function: Callable[..., object], options: Mapping[str, Any]) -> Any:
    jit = partial(numba.njit, no_cfunc_wrapper=True, **options)
    if _CHECKED:
        from patterns.shared.kernel_compiler import LeanCompiler

        jit = partial(jit, pipeline_class=LeanCompiler)
    if not options.get("cache"):
        return jit()(function)
    # Numba renews a cached kernel only when the kernel's own file changes, or its name.
    function.__qualname__ += f"_{stamp(function, options)}"
    try:
        return _load_quickly(jit()(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return jit(cache=False)(function)


def _load_quickly(dispatcher: Any) -> Any:
    """Load cached kernels without first setting up numba's whole compiler.

    Before its first cache look-up numba imports every lowering rule and scipy.linalg, which takes longer
    than a whole reconstruction. Finished machine code needs only numba's runtime. This leans on numba's
    internals, so it is used only with the versions that it was checked against; others just start slower.
    """
    if not _CHECKED:
        return dispatcher
    from numba.core.runtime import rtsys

    cache = dispatcher._cache

    def load_overload(signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with cache._guard_against_spurious_io_errors():
            loaded = cache._load_overload(signature, target_context)
            # Two processes that save different signatures at once can cross their files.
            if loaded is not None and loaded.signature.args == tuple(signature):
                return loaded
        return None

    cache.load_overload = load_overload
    return dispatcher
