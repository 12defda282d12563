import gc

import numpy as np
import pytest

from patterns.shared import arrays
from patterns.shared.arrays import empty_together

LARGE = ((1111, 1013), np.float32)


def test_memory_is_used_again_once_it_is_let_go():
    arrays._spare.clear()
    first = empty_together(LARGE)[0].ctypes.data
    assert len(arrays._spare) == 1
    assert empty_together(LARGE)[0].ctypes.data == first


@pytest.mark.parametrize(
    "hold",
    [
        lambda image: image,
        lambda image: image[5:, ::3].T[7],
        lambda image: image.view(np.int32).view(np.float32).ravel(),
        memoryview,
        np.from_dlpack,
        lambda image: np.lib.stride_tricks.sliding_window_view(image, (2, 2)),
    ],
)
def test_any_view_keeps_its_values(hold):
    image, _ = empty_together(LARGE, LARGE)
    image[:] = 1
    held = hold(image)
    del image, _
    gc.collect(0)
    for _ in range(3):
        for other in empty_together(LARGE, LARGE):
            other[:] = 2
    assert (np.asarray(held) == 1).all()


def test_spare_memory_is_bounded():
    for size in range(40):
        empty_together(((2**24 + size,), np.uint8))
    assert sum(map(len, arrays._spare)) <= 2**28
