"""An image finer than the sensor, so that the lens can blur it before the pixels sample it."""

import math
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens

SPLIT = 3  # along each side of a pixel. Odd, so that the middle subpixel has the pixel's centre


def split_lens(camera: Lens, shape: tuple[int, int]) -> Lens:
    """The lens whose pixels are the subpixels of a (height, width) image."""
    cx, cy = (SPLIT * centre + SPLIT // 2 for centre in (camera.cx, camera.cy))
    size = (SPLIT * shape[1], SPLIT * shape[0])
    fx, fy, skew = (SPLIT * value for value in (camera.fx, camera.fy, camera.skew))
    return replace(camera, fx=fx, fy=fy, cx=cx, cy=cy, skew=skew, size=size)


def to_pixels(light: NDArray[np.float32], shape: tuple[int, int], blur: float) -> NDArray[np.float32]:
    """Blur flat subpixels by a Gaussian of ``blur`` pixels, then average each pixel's area. It stays flat."""
    sigma = SPLIT * blur
    if sigma < 0.7:  # a Gaussian sampled this coarsely would lack variance
        spot = np.array([sigma**2 / 2, 1 - sigma**2, sigma**2 / 2])
    else:
        spot = np.asarray(cv2.getGaussianKernel(2 * math.ceil(4 * sigma) + 1, sigma), np.float64).ravel()
    taps = np.convolve(spot, np.full(SPLIT, 1 / SPLIT))
    blurred = cv2.sepFilter2D(
        light.reshape(SPLIT * shape[0], -1), -1, taps, taps, borderType=cv2.BORDER_REFLECT
    )
    return np.asarray(blurred[SPLIT // 2 :: SPLIT, SPLIT // 2 :: SPLIT], np.float32).ravel()
