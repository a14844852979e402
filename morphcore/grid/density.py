"""Sparse scalar fields: the Gaussian density of points, and where a field exceeds a level."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from morphcore.grid.jit import helper, i64, kernel, u64
from morphcore.grid.lattice import Lattice, wrap_in_plane
from morphcore.grid.runs import Runs, collect, emit_line, size
from morphcore.grid.sets import Layered
from morphcore.grid.simd import LANES, WIDE, add, cell, choose, load, load_wide, over, scaled, store
from morphcore.grid.threads import sharing, spread

_PLACES = 128  # positions within a voxel for which the kernel is tabulated
_BAND = 80  # lines, at least
CUTOFF = 2.6  # least reach of the kernel, in widths


class Field(NamedTuple):
    """A value on every voxel of `support`, and zero elsewhere."""

    support: Runs
    values: np.ndarray  #: float32


def gaussian_reach(lattice: Lattice, sigma: float) -> int:
    """Voxels from a point's own to the farthest that its Gaussian touches."""
    return math.ceil(CUTOFF * sigma / min(lattice.edges.tolist()) - 0.1)


@lru_cache(maxsize=256)
def _kernel_table(width: float, reach: int, depth: int = 0) -> np.ndarray:
    """Weights of the 2 * reach nearest voxels for each place of a point. With `depth` they are
    padded to that and given twice, so that any turn of them is one stretch."""
    taps = 2 * reach
    distance = np.arange(taps) - (reach - 1) - (np.arange(_PLACES)[:, None] + 0.5) / _PLACES
    weights = np.exp(-0.5 * (distance / width) ** 2)
    table = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.tile(np.pad(table, ((0, 0), (0, depth - taps))), 2) if depth else table


def gaussian(lattice: Lattice, points: Layered, support: Runs, sigma: float) -> Field:
    """Points per voxel, each spread as a Gaussian of width `sigma` Å.

    `support` must hold all voxels within `gaussian_reach` of the points.
    """
    reach = gaussian_reach(lattice, sigma)
    depth = (2 * reach // LANES + 1) * LANES
    # Widths are rounded so that a breathing box reuses its tables.
    x, y, z = (round(sigma / edge, 2) for edge in lattice.edges.tolist())
    tables = _kernel_table(x, reach), _kernel_table(y, reach), _kernel_table(z, reach, depth)
    field = Field(support, np.empty(size(support), np.float32))
    nx, ny, _ = lattice.shape

    # By bands of lines, which a flat membrane has more of than planes, and which fit in the cache.
    cost, per_line = len(points.coordinates) * reach**3, (nx + 2 * reach) * depth
    bands = min(max(ny // (_BAND * sharing(cost)), 1) * sharing(cost), ny)

    def splat(first: int, stop: int) -> None:
        ring = np.empty((ny // bands + 1) * per_line + LANES, np.float32)
        for band in range(first, stop):
            _splat(ny * band // bands, ny * (band + 1) // bands, points, *tables, ring, field)

    spread(splat, bands, cost=cost)
    return field


@helper
def _first_tap(coordinate: float, taps: int) -> tuple[int, int]:
    steps = i64(coordinate * np.float32(_PLACES)) + _PLACES // 2
    return steps // _PLACES - (taps >> 1), u64(steps & (_PLACES - 1))


@kernel
def _splat(
    first: int,
    stop: int,
    points: Layered,
    along_x: np.ndarray,
    along_y: np.ndarray,
    along_z: np.ndarray,
    ring: np.ndarray,
    field: Field,
) -> None:
    """Sweep the lines from `first` to `stop` upwards, keeping only the planes that the points can
    still reach.

    Those planes lie side by side in each column of `ring`, so a point adds whole registers, and
    the next point never has to wait for half of one.
    """
    nx, ny, nz, _, zx, zy = points.wrap
    taps, depth = along_x.shape[1], along_z.shape[1] >> 1
    reach, stride = taps >> 1, (nx + taps) * depth
    ring = ring[-(ring.ctypes.data >> 2) & (LANES - 1) :]  # no register across two cache lines
    for at in range((stop - first) * stride):
        ring[at] = 0
    used = False
    for source in range(-reach, nz + reach):
        images = source // nz
        layer = source - images * nz
        turn = depth - (source - reach) % depth
        # The lines that reach the band, in the order of the plane, so that all bands round alike.
        lowest = (first - reach - images * zy) % ny
        highest, rows = lowest + min(stop - first + taps, ny), points.start[layer * ny :]
        for low, high in ((0, max(highest - ny, 0)), (lowest, min(highest, ny))):
            used |= rows[low] < rows[high]
            for p in range(rows[low], rows[high]):
                i, place_x = _first_tap(cell(points.coordinates, p, 0, 3), taps)
                j, place_y = _first_tap(cell(points.coordinates, p, 1, 3), taps)
                k, place_z = _first_tap(cell(points.coordinates, p, 2, 3), taps)
                i, j, xs, ys = i + images * zx, j + images * zy, along_x[place_x], along_y[place_y]
                weights = i64(place_z) * 2 * depth + turn - (k - layer + reach)
                if (taps == 6) & (first <= j) & (j <= stop - 6) & (u64(i) < u64(nx)):
                    at = (j - first) * stride + i * LANES
                    _add_six(ring, at, stride, xs, ys, load(along_z, weights))
                    continue
                for line in range(taps):
                    row, x = wrap_in_plane(points.wrap, j + line, i)
                    for lane in range(0, depth if first <= row < stop else 0, LANES):
                        at = (row - first) * stride + x * depth + lane
                        _add_line(ring, at, depth, xs, ys[line], load(along_z, weights + lane))
        if source >= reach:
            _flush(source - reach, first, stop, depth, stride, ring, field)
        elif used:  # a plane below the brick, whose image comes at the end
            for at in range((source - reach) % depth, (stop - first) * stride, depth):
                ring[u64(at)] = 0


@helper
def _add_six(
    ring: np.ndarray, at: int, stride: int, along_x: np.ndarray, along_y: np.ndarray, along_z: Any
) -> None:
    """The default width, whose six columns of weights fit in registers."""
    columns = (
        scaled(along_z, along_x[0]), scaled(along_z, along_x[1]), scaled(along_z, along_x[2]),
        scaled(along_z, along_x[3]), scaled(along_z, along_x[4]), scaled(along_z, along_x[5]),
    )  # fmt: skip
    for line in range(6):
        weight = along_y[line]
        for tap in range(6):
            here = at + tap * LANES
            store(ring, here, add(load(ring, here), scaled(columns[tap], weight)))
        at += stride


@helper
def _add_line(
    ring: np.ndarray, at: int, depth: int, along_x: np.ndarray, weight: float, along_z: Any
) -> None:
    for tap in range(len(along_x)):
        here = at + tap * depth
        store(ring, here, add(load(ring, here), scaled(scaled(along_z, along_x[tap]), weight)))


@helper
def _flush(
    k: int, first: int, stop: int, depth: int, stride: int, ring: np.ndarray, field: Field
) -> None:
    """Move a finished plane out of the ring."""
    support, values = field
    nx, ny, slot = support.wrap[0], support.wrap[1], k % depth
    for j in range(first, stop):
        begin, end = u64(support.start[j + ny * k]), u64(support.start[j + ny * k + 1])
        if begin == end:
            continue
        base = (j - first) * stride + slot
        if support.spans[begin, 0] == 0:
            home = 0
            for at in range(base + nx * depth, base + stride, depth):
                ring[u64(base + home * depth)] += ring[u64(at)]
                ring[u64(at)], home = 0, home + 1 if home + 1 < nx else 0
        for run in range(begin, end):
            at = base + support.spans[run, 0] * depth
            for number in range(u64(support.before[run]), u64(support.before[run + u64(1)])):
                values[number], ring[u64(at)] = ring[u64(at)], 0
                at += depth


def above(field: Field, level: float) -> Runs:
    """The voxels whose value exceeds `level`, which must not be negative."""
    support = field.support
    return collect(_above, support.wrap, 2 * len(support.spans), 1, field, np.float32(level))


@kernel
def _above(
    first: int,
    stop: int,
    start: np.ndarray,
    spans: np.ndarray,
    bits: np.ndarray,
    field: Field,
    level: float,
) -> int:
    (support, values), ny, count = field, field.support.wrap[1], i64(0)
    for row in range(first * ny, stop * ny):
        begin, end = u64(support.start[row]), u64(support.start[row + 1])
        if begin == end:
            continue
        for run in range(begin, end):
            x, high = i64(support.spans[run, 0]), i64(support.spans[run, 1])
            number = support.before[run] - x
            while x < high:
                length = min(high - x, WIDE, 64 - (x & 63))
                if number + x + WIDE <= len(values):
                    word = over(load_wide(values, number + x), level) & (1 << length) - 1
                else:
                    word = 0
                    for at in range(length):
                        word |= i64(values[number + x + at] > level) << at
                bits[0, u64(x >> 6)] |= word << (x & 63)
                x += length
        total = emit_line(bits, i64(0), spans, count)
        start[row + 1] = total - count
        count = total
    return count


def plateau(field: Field) -> float:
    """The bulk value of a density: the one that 85% of its mass lies below."""
    stride = len(field.values) // 15_000 | 1
    return _mass_quantile(field.values, field.values.view(np.int32), stride, np.zeros(1 << 14))


@kernel
def _mass_quantile(values: np.ndarray, bits: np.ndarray, stride: int, mass: np.ndarray) -> float:
    """A histogram on the leading bits of a float has bins 1.5% wide at any magnitude."""
    total, top = 0.0, 0
    for index in range(0, len(values), stride):
        positive, at = values[u64(index)] > 0, u64(index)
        value = choose(positive, values[at], np.float32(0))
        # Zeros go to any bin, since in one they would wait for each other.
        mass[u64(choose(positive, bits[at] >> 17, index & 63))] += value
        total, top = total + value, max(top, bits[at] >> 17)
    rest = 0.15 * total
    for bin_ in range(top, 0, -1):
        if mass[bin_] > rest:
            return (1 + ((bin_ & 63) + 1 - rest / mass[bin_]) / 64) * 2.0 ** ((bin_ >> 6) - 127)
        rest -= mass[bin_]
    return 0.0
