"""A pixel's light as a weighted sum of the light field."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel, over_rows
from scanner.simulation.light_field import Grid

Singles = NDArray[np.float32]

_FEW_SAMPLES = 200_000  # threads would cost more than they save


class Samples(NamedTuple):
    """P pixels with S samples each. A pixel's light is the weighted sum of the light field at its nodes."""

    pixels: NDArray[np.intp]  # (P,) flat indices
    nodes: Singles  # (P, S, 2)
    weights: Singles  # (P, S)
    ambient: Singles  # (P,)


def gather(grid: Grid, samples: Samples, light: Singles) -> None:
    """Write the light of the samples' pixels into the flat image."""
    pixels, nodes, weights, _ = samples

    def band(first: int, end: int) -> None:
        _sum_samples(*grid, pixels[first:end], nodes[first:end], weights[first:end], light)

    if weights.size < _FEW_SAMPLES:
        band(0, len(pixels))
    else:
        over_rows(len(pixels), band)


def on_whole_nodes(samples: Samples) -> Samples:
    """The same sums from the grid's own nodes, if a pixel covers fewer of those than it has samples."""
    nodes, weights = samples.nodes, samples.weights
    # Each sample is shared among four nodes. A pixel that is partly off the grid has samples at node 0.
    x, y = nodes[..., 0], nodes[..., 1]
    corner = np.floor(np.column_stack([x.min(axis=1), y.min(axis=1)]))
    spans = np.column_stack([x.max(axis=1), y.max(axis=1)]) - corner
    width, height = spans.max(axis=0, initial=0).astype(int) + 2
    if width * height >= weights.shape[1]:
        return samples
    shares = np.zeros((len(nodes), height, width), np.float32)
    _share_out(nodes, corner, weights, shares)
    places = np.indices((height, width), np.float32)[::-1].reshape(2, -1).T
    whole = np.minimum(places, np.floor(spans)[:, None] + 1) + corner[:, None]  # those beyond have no share
    return samples._replace(nodes=np.ascontiguousarray(whole), weights=shares.reshape(-1, height * width))


@kernel
def _share_out(nodes: Singles, corner: Singles, weights: Singles, shares: Singles) -> None:
    for pixel in range(len(nodes)):
        for sample in range(weights.shape[1]):
            x, y = nodes[pixel, sample, 0] - corner[pixel, 0], nodes[pixel, sample, 1] - corner[pixel, 1]
            column, row, weight = int(x), int(y), weights[pixel, sample]
            across, down = x - column, y - row
            shares[pixel, row, column] += weight * (1 - down) * (1 - across)
            shares[pixel, row, column + 1] += weight * (1 - down) * across
            shares[pixel, row + 1, column] += weight * down * (1 - across)
            shares[pixel, row + 1, column + 1] += weight * down * across


@kernel
def _sum_samples(
    grid: Singles,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    pixels: NDArray[np.intp],
    nodes: Singles,
    weights: Singles,
    light: Singles,
) -> None:
    # Not cv2.remap: it rounds coordinates to 1/32 of a cell.
    one = np.uint32(1)
    for pixel in range(len(pixels)):
        total = np.float32(0)
        for sample in range(weights.shape[1]):
            x, y = nodes[pixel, sample, 0], nodes[pixel, sample, 1]
            column, row = np.uint32(x), np.uint32(y)
            across, down = x - np.float32(column), y - np.float32(row)
            top, bottom, left, right = rows[row], rows[row + one], columns[column], columns[column + one]
            upper, lower = grid[top, left], grid[bottom, left]
            upper += across * (grid[top, right] - upper)
            lower += across * (grid[bottom, right] - lower)
            total += weights[pixel, sample] * (upper + down * (lower - upper))
        light[pixels[pixel]] = total
