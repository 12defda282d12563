"""Many tests set up the same simulated bench. Its rays are traced once in each process."""

import pickle
from collections import OrderedDict
from contextlib import contextmanager

import pytest

from scanner.simulation.tracing import Tracer

MOST_BYTES = 600e6


@contextmanager
def remembering():
    kept = OrderedDict()

    def remembered(method, key_of):
        def call(tracer, *args, **options):
            try:
                key = pickle.dumps((method.__name__, tracer, key_of(*args), options))
            except (pickle.PicklingError, AttributeError, TypeError):  # a scene with a lambda in it
                return method(tracer, *args, **options)
            if key not in kept:
                result = method(tracer, *args, **options)
                arrays = [array for part in result for array in (part if isinstance(part, tuple) else [part])]
                kept[key] = result, sum(array.nbytes for array in arrays)
            kept.move_to_end(key)
            result = kept[key][0]
            while sum(size for _, size in kept.values()) > MOST_BYTES:
                kept.popitem(last=False)
            return result

        call.__wrapped__ = method
        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Tracer, "trace_centres", remembered(Tracer.trace_centres, lambda shape: shape))
        patch.setattr(Tracer, "sample", remembered(Tracer.sample, lambda _centres, *rest: rest))
        yield
