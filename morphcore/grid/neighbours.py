"""Points near a point, in any periodic box or none."""

from typing import NamedTuple

import numpy as np

from morphcore.grid.jit import helper, i64, kernel, subroutine, u32, u64
from morphcore.grid.simd import choose, count_bits
from morphcore.grid.threads import spread
from morphcore.grid.vectors import as_points, vector_at

_SLICES = 4  # of a cell along x, where finer ones cost nothing more to search
_WORDS_PER_POINT = 2  # of 64 cells; stray far points widen the cells instead of adding more


class Cells(NamedTuple):
    """Points and their periodic images, sorted by cell. Cells are numbered along x first, and
    take a bit each, so that the empty ones cost next to nothing."""

    points: np.ndarray  #: (n, 3) float32
    source: np.ndarray  #: (n,) int32 index of the original point
    #: (words, 2) int64: a bit for each of 64 cells that is occupied, and how many before them are
    occupied: np.ndarray
    start: np.ndarray  #: int32 first point of each occupied cell
    #: (7, 3): the box, or zeros; then for each axis the inverse of its period, the lowest
    #: coordinate, cells in an Å, and the last cell
    grid: np.ndarray


_INVERSE, _LOW, _SCALE, _LAST = range(3, 7)


def bin_points(points: np.ndarray, box: np.ndarray | None, reach: float) -> Cells:
    """Prepare `points` for `near` with any radius up to `reach`."""
    grid, points, room = np.zeros((7, 3)), as_points(points), 2 * len(points) + 64
    if box is not None:
        grid[:3] = box
    while True:
        found = np.empty((room, 3), np.float32), np.empty(room, np.int32)
        occupied = np.empty((_WORDS_PER_POINT * room, 2), np.int64)
        cells = Cells(*found, occupied, np.empty(room + 2, np.int32), grid)
        images, keys = np.empty((room, 3), np.float32), np.empty((room, 2), np.int64)
        if (count := _bin(points, float(reach), images, keys, cells)) <= room:
            return Cells(found[0][:count], found[1][:count], *cells[2:])
        room = count


@helper
def _into_brick(grid: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The image of a point inside the rectangular cell of a lower-triangular box."""
    n = np.floor(z * grid[_INVERSE, 2])
    x, y, z = x - n * grid[2, 0], y - n * grid[2, 1], z - n * grid[2, 2]
    n = np.floor(y * grid[_INVERSE, 1])
    x, y = x - n * grid[1, 0], y - n * grid[1, 1]
    return x - np.floor(x * grid[_INVERSE, 0]) * grid[0, 0], y, z


@helper
def _steps(at: float, inverse: float, reach: float) -> tuple[int, int]:
    if inverse == 0:
        return 0, 1
    return i64(np.ceil((-reach - at) * inverse)), i64(np.floor((reach - at) * inverse)) + 2


@subroutine
def _images(
    points: np.ndarray, grid: np.ndarray, reach: float, images: np.ndarray, keys: np.ndarray
) -> int:
    """Count the images within reach of the brick, and store those that fit, with their source."""
    count, room = 0, len(images)
    most_x, most_y, most_z = grid[0, 0] - reach, grid[1, 1] - reach, grid[2, 2] - reach
    for p in range(len(points)):
        x, y, z = _into_brick(grid, *vector_at(points, p))
        if count < room:
            images[u64(count), 0], images[u64(count), 1], images[u64(count), 2] = x, y, z
            keys[u64(count), 0] = p
        inner = (min(x, y, z) > reach) & (x < most_x) & (y < most_y) & (z < most_z)
        if inner | (grid[0, 0] == 0):
            count += 1
            continue
        k0, k1 = _steps(z, grid[_INVERSE, 2], reach)
        for k in range(k0, k1):
            j0, j1 = _steps(y + k * grid[2, 1], grid[_INVERSE, 1], reach)
            for j in range(j0, j1):
                shifted = x + k * grid[2, 0] + j * grid[1, 0]
                i0, i1 = _steps(shifted, grid[_INVERSE, 0], reach)
                for i in range(i0, i1):
                    if count < room:
                        images[u64(count), 0] = shifted + i * grid[0, 0]
                        images[u64(count), 1] = y + k * grid[2, 1] + j * grid[1, 1]
                        images[u64(count), 2], keys[u64(count), 0] = z + k * grid[2, 2], p
                    count += 1
    return count


@helper
def _lay_out(images: np.ndarray, count: int, reach: float, most: int, grid: np.ndarray) -> int:
    """Fill in the rest of `grid`, with at most `most` cells; return how many."""
    low = high = vector_at(images, i64(0)) if count else (0.0, 0.0, 0.0)
    for p in range(count):
        x, y, z = vector_at(images, p)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    width = max(reach, 1e-3)
    while True:
        cells = 1.0
        for axis in range(3):
            grid[_LOW, axis], grid[_SCALE, axis] = low[axis], (1 if axis else _SLICES) / width
            grid[_LAST, axis] = np.floor((high[axis] - low[axis]) * grid[_SCALE, axis])
            if not grid[_LAST, axis] < np.inf:
                grid[_LAST, axis] = 0
            cells *= grid[_LAST, axis] + 1
        if cells <= most:
            return i64(cells)
        width *= 1.25


@helper
def _cell(grid: np.ndarray, axis: int, at: float) -> int:
    place = (at - grid[_LOW, axis]) * grid[_SCALE, axis]
    place = place if place > 0 else 0.0  # also for NaN
    return i64(place if place < grid[_LAST, axis] else grid[_LAST, axis])


@helper
def _rank(occupied: np.ndarray, cell: int) -> int:
    """How many occupied cells come before `cell`."""
    word = u64(cell >> 6)
    return u64(occupied[word, 1] + count_bits(occupied[word, 0] & ~(-1 << (cell & 63))))


@kernel
def _bin(
    points: np.ndarray, reach: float, images: np.ndarray, keys: np.ndarray, cells: Cells
) -> int:
    """A counting sort over the occupied cells. Returns the number of images, even if too many."""
    grid, occupied, start = cells.grid, cells.occupied, cells.start
    for axis in range(3):
        grid[_INVERSE, axis] = 1 / grid[axis, axis] if grid[0, 0] else 0.0
    count = _images(points, grid, reach, images, keys)
    if count > len(images):
        return count
    words = _lay_out(images, count, reach, 64 * len(occupied) - 1, grid) // 64 + 1
    for word in range(words):
        occupied[word, 0] = 0
    nx, ny = i64(grid[_LAST, 0]) + 1, i64(grid[_LAST, 1]) + 1
    for p in range(count):
        x, y, z = vector_at(images, p)
        row = _cell(grid, i64(1), y) + ny * _cell(grid, i64(2), z)
        cell = keys[p, 1] = _cell(grid, i64(0), x) + nx * row
        occupied[u64(cell >> 6), 0] |= 1 << (cell & 63)
    total = 0
    for word in range(words):
        occupied[word, 1] = total
        total += count_bits(occupied[word, 0])
    for rank in range(total + 2):
        start[rank] = 0
    for p in range(count):
        keys[p, 1] = rank = i64(_rank(occupied, keys[p, 1])) + 1
        start[u64(rank + 1)] += 1
    before = 0
    for rank in range(total + 2):
        start[rank] = before = before + start[rank]
    for p in range(count):
        slot = u32(start[u64(keys[p, 1])])
        start[u64(keys[p, 1])] += 1
        for axis in range(3):
            cells.points[slot, axis] = images[p, axis]
        cells.source[slot] = keys[p, 0]
    return count


@helper
def near(
    cells: Cells,
    x: float,
    y: float,
    z: float,
    radius: float,
    found: np.ndarray,
    offsets: np.ndarray,
) -> int:
    """Fill `found` (int32) with the points within `radius` and `offsets` (float32) with the
    vectors to them; return how many, at most `len(found)`. Every image in range is listed."""
    grid, points = cells.grid, cells.points
    x, y, z = _into_brick(grid, x, y, z)
    ax, ay, az = i64(0), i64(1), i64(2)
    first, stop = _cell(grid, ax, x - radius), _cell(grid, ax, x + radius) + 1
    j0, j1 = _cell(grid, ay, y - radius), _cell(grid, ay, y + radius) + 1
    nx, ny, count = i64(grid[_LAST, 0]) + 1, i64(grid[_LAST, 1]) + 1, u64(0)
    for k in range(_cell(grid, az, z - radius), _cell(grid, az, z + radius) + 1):
        for j in range(j0, j1):
            row = nx * (j + ny * k)
            begin = u64(cells.start[_rank(cells.occupied, row + first)])
            for p in range(begin, u64(cells.start[_rank(cells.occupied, row + stop)])):
                if count == u64(len(found)):
                    return len(found)
                dx, dy, dz = points[p, 0] - x, points[p, 1] - y, points[p, 2] - z
                found[count] = cells.source[p]
                offsets[count, 0], offsets[count, 1], offsets[count, 2] = dx, dy, dz
                count += u64(dx * dx + dy * dy + dz * dz <= radius * radius)
    return i64(count)


def nearest(
    points: np.ndarray, queries: np.ndarray, box: np.ndarray | None, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each query the nearest point within `reach`, or -1, and the vector to it."""
    cells = bin_points(points, box, reach)
    queries = as_points(queries)
    index, vector = np.empty(len(queries), np.int32), np.zeros(queries.shape, np.float32)

    def part(first: int, stop: int) -> None:
        room = 256
        while not _nearest(first, stop, cells, queries, float(reach), *_room(room), index, vector):
            room *= 8

    spread(part, len(queries), cost=150 * len(queries))
    return index, vector


def beside(
    points: np.ndarray, queries: np.ndarray, box: np.ndarray | None, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each query the nearest of `points`, of which there must be one, and the query's image
    beside it. `reach` is the distance tried first."""
    index, vector = nearest(points, queries, box, reach)
    while len(missed := np.flatnonzero(index < 0)):
        reach *= 2
        index[missed], vector[missed] = nearest(points, queries[missed], box, reach)
    return index, points.take(index, axis=0) - vector


def _room(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(count, np.int32), np.empty((count, 3), np.float32)


@kernel
def _nearest(
    first: int,
    stop: int,
    cells: Cells,
    queries: np.ndarray,
    reach: float,
    found: np.ndarray,
    offsets: np.ndarray,
    index: np.ndarray,
    vector: np.ndarray,
) -> bool:
    for q in range(first, stop):
        x, y, z = vector_at(queries, q)
        count = near(cells, x, y, z, reach, found, offsets)
        if count == len(found):
            return False
        best, least = 0, np.float32(np.inf)
        for n in range(count):
            dx, dy, dz = offsets[n, 0], offsets[n, 1], offsets[n, 2]
            squared = dx * dx + dy * dy + dz * dz
            best, least = choose(squared < least, n, best), min(squared, least)
        index[q] = found[best] if count else -1
        for axis in range(3 if count else 0):
            vector[q, axis] = offsets[best, axis]
    return True


def within(
    points: np.ndarray, queries: np.ndarray, box: np.ndarray | None, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All points within `reach` of each query: `start`, `found` and `offsets`, where query q has
    the entries from `start[q]` to `start[q + 1]`."""
    cells = bin_points(points, box, reach)
    queries = as_points(queries)
    start, room = np.zeros(len(queries) + 1, np.int64), 48 * len(queries) + 64
    while True:
        found, offsets = _room(room)
        if _within(cells, queries, float(reach), start, found, offsets):
            return start, found[: start[-1]], offsets[: start[-1]]
        room *= 4


@kernel
def _within(
    cells: Cells,
    queries: np.ndarray,
    reach: float,
    start: np.ndarray,
    found: np.ndarray,
    offsets: np.ndarray,
) -> bool:
    for q in range(len(queries)):
        x, y, z = vector_at(queries, q)
        start[q + 1] = start[q] + near(
            cells, x, y, z, reach, found[start[q] :], offsets[start[q] :]
        )
        if start[q + 1] == len(found):
            return False
    return True
