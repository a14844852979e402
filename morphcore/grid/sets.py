"""Making voxel sets from points and from other sets."""

from typing import NamedTuple

import numpy as np

from morphcore.grid.jit import helper, i64, kernel, u64
from morphcore.grid.lattice import Wrap, wrap_in_plane
from morphcore.grid.runs import Runs, collect, emit_line, paint_row, set_bits
from morphcore.grid.simd import cell, put
from morphcore.grid.threads import sharing, spread

_ADD, _SUBTRACT, _COMPLEMENT = range(3)
_COUNT, _ADD_UP, _PLACE = 1, 2, 4


class Layered(NamedTuple):
    """Lattice coordinates sorted by row; row j + ny * k has those from its `start` to the next."""

    wrap: Wrap
    coordinates: np.ndarray
    start: np.ndarray


def layer(wrap: Wrap, coordinates: np.ndarray) -> Layered:
    """Sort wrapped lattice coordinates by row, keeping their order within it."""
    count, ny, rows = len(coordinates), wrap[1], wrap[1] * wrap[2]
    ordered, cost = np.empty((count, 3), np.float32), 5 * count
    parts = min(sharing(cost), count // rows + 1)
    cursors, start = np.zeros((parts, rows), np.int32), np.empty(rows + 1, np.int32)
    arguments = coordinates, ny, cursors, start, ordered
    if parts == 1:
        _sort_by_row(0, 1, _COUNT | _ADD_UP | _PLACE, *arguments)
    else:
        spread(_sort_by_row, parts, _COUNT, *arguments, cost=cost)
        _sort_by_row(0, parts, _ADD_UP, *arguments)
        spread(_sort_by_row, parts, _PLACE, *arguments, cost=cost)
    return Layered(wrap, ordered, start)


@helper
def _row_of(coordinates: np.ndarray, p: int, ny: int) -> int:
    return u64(i64(cell(coordinates, p, 1, 3)) + ny * i64(cell(coordinates, p, 2, 3)))


@kernel
def _sort_by_row(
    first: int,
    stop: int,
    stages: int,
    coordinates: np.ndarray,
    ny: int,
    cursors: np.ndarray,
    start: np.ndarray,
    ordered: np.ndarray,
) -> None:
    """Some `stages` of a counting sort, for some of the parts that have a row of `cursors` each."""
    count, parts, total = len(coordinates), len(cursors), 0
    for part in range(first, stop if stages & _COUNT else first):
        cursor = cursors[part]
        for p in range(count * part // parts, count * (part + 1) // parts):
            cursor[_row_of(coordinates, p, ny)] += 1
    if stages & _ADD_UP:
        for row in range(cursors.shape[1]):
            start[row] = total
            for part in range(parts):
                cursors[part, row], total = total, total + cursors[part, row]
        start[-1] = total
    for part in range(first, stop if stages & _PLACE else first):
        cursor = cursors[part]
        for p in range(count * part // parts, count * (part + 1) // parts):
            row = _row_of(coordinates, p, ny)
            slot, cursor[row] = cursor[row], cursor[row] + 1
            for axis in range(3):
                put(ordered, slot, axis, 3, cell(coordinates, p, axis, 3))


def rasterize(points: Layered, low: int = 0, high: int = 0) -> Runs:
    """The voxels that hold a point, grown from `low` to `high` steps along each axis; -1 and 1
    add all 26 neighbours."""
    wrap, width = points.wrap, high - low + 1
    scratch = (width + 1) * (wrap[1] + width - 1)
    return collect(_rasterize, wrap, len(points.coordinates), scratch, points, low, high)


@kernel
def _rasterize(
    first: int,
    stop: int,
    start: np.ndarray,
    spans: np.ndarray,
    bits: np.ndarray,
    points: Layered,
    low: int,
    high: int,
) -> int:
    """`bits` holds a ring of planes, each grown in x, and then one for their union. A plane has
    the lines from -`high` on, as far as they can grow into the brick."""
    _, ny, nz, yx, zx, zy = points.wrap
    width, count, flat = high - low + 1, i64(0), bits.reshape(-1)
    lines, per_line = ny + width - 1, bits.shape[1]
    words, last_filled = lines * per_line, first - high - width
    for source in range(first - high, stop - low):
        images, slot = source // nz, source % width
        layer = source - images * nz
        if source - last_filled <= width:
            for word in range(u64(slot * words), u64((slot + 1) * words)):
                flat[word] = 0
        for p in range(points.start[layer * ny], points.start[(layer + 1) * ny]):
            i = i64(cell(points.coordinates, p, 0, 3)) + images * zx + low
            line = i64(cell(points.coordinates, p, 1, 3)) + images * zy + high
            last_filled = source
            if (width - 1 <= line) & (line < ny):
                _set_stretch(bits, slot * lines + line, i, width, points.wrap[0])
                continue
            line, i = wrap_in_plane(points.wrap, line, i)
            while line < lines:
                _set_stretch(bits, slot * lines + line, i, width, points.wrap[0])
                line, i = line + ny, i + yx
        if source + low < first or source - last_filled >= width:
            continue
        union = flat[width * words :]
        for word in range(words):
            union[word] = flat[word]
        for plane in range(1, width):
            ring = flat[plane * words :]
            for word in range(words):
                union[word] |= ring[word]
        grown = 1
        while grown < width:  # along y, doubling
            step = min(grown, width - grown)
            ahead = union[step * per_line :]
            for word in range(words - step * per_line):
                union[word] |= ahead[word]
            grown += step
        for line in range(ny):
            total = emit_line(bits, width * lines + line, spans, count)
            start[line + ny * (source + low) + 1] = total - count
            count = total
    return count


@helper
def _set_stretch(bits: np.ndarray, line: int, x: int, length: int, nx: int) -> None:
    """Set `length` bits of a line from any `x` on, round the box."""
    if (x >= 0) & (x + length <= nx) & (length < 63):
        block = (1 << length) - 1
        bits[u64(line), u64(x >> 6)] |= block << (x & 63)
        if (x & 63) + length > 64:
            bits[u64(line), u64((x >> 6) + 1)] |= block >> (64 - (x & 63))
        return
    x, length = x % nx, min(length, nx)
    set_bits(bits, line, x, min(x + length, nx))
    if x + length > nx:
        set_bits(bits, line, i64(0), x + length - nx)


def union(left: Runs, right: Runs) -> Runs:
    return _combined(left, right, _ADD)


def subtract(left: Runs, right: Runs) -> Runs:
    return _combined(left, right, _SUBTRACT)


def complement(runs: Runs) -> Runs:
    return _combined(runs, runs, _COMPLEMENT)


def _combined(left: Runs, right: Runs, how: int) -> Runs:
    guess = len(left.spans) + (len(left.start) if how == _COMPLEMENT else len(right.spans))
    return collect(_combine, left.wrap, guess, 2, left, right, how)


@kernel
def _combine(
    first: int,
    stop: int,
    start: np.ndarray,
    spans: np.ndarray,
    bits: np.ndarray,
    left: Runs,
    right: Runs,
    how: int,
) -> int:
    nx, ny = left.wrap[0], left.wrap[1]
    count = zero = i64(0)
    last = bits.shape[1] - 1
    for k in range(first, stop):
        for j in range(ny):
            row = j + ny * k
            if how == _SUBTRACT and left.start[row] == left.start[row + 1]:
                continue
            for line in range(1 if how == _COMPLEMENT else 2):
                paint_row(right if line else left, j, k, zero, bits, line)
            for index in range(last + 1):
                if how == _ADD:
                    bits[0, index] |= bits[1, index]
                elif how == _SUBTRACT:
                    bits[0, index] &= ~bits[1, index]
                else:
                    bits[0, index] = ~bits[0, index]
                bits[1, index] = 0
            bits[0, last] &= ~(-1 << (nx & 63))
            total = emit_line(bits, zero, spans, count)
            start[row + 1] = total - count
            count = total
    return count
