"""The boundary of a voxel set as a graph: the lattice corners on it and the edges between them.

Corner (i, j, k) touches the voxels (i - 1 + a, j - 1 + b, k - 1 + c), and bit a + 2b + 4c of its
pattern says whether that voxel is in the set.
"""

from typing import NamedTuple

import numpy as np

from morphcore.grid.jit import i64, kernel, subroutine, u32, u64
from morphcore.grid.runs import Runs, collect, emit_line, find, paint_row, size
from morphcore.grid.simd import cell, choose, put
from morphcore.grid.threads import spread

#: (8, 3) the (a, b, c) of each bit
BIT_OFFSETS = (np.arange(8)[:, None] >> np.arange(3)) & 1
#: (256, 8) the bits of each pattern
PATTERN_BITS = (np.arange(256)[:, None] >> np.arange(8)) & 1
#: (256, 3) a quarter of each boundary face at the corner, summed as outward vectors, in voxel faces
PATTERN_NORMALS = PATTERN_BITS @ (1.0 - 2 * BIT_OFFSETS) / 4
#: (6, 3) the steps -x, +x, -y, +y, -z, +z
STEPS = np.kron(np.eye(3, dtype=np.int64), [[-1], [1]])
_AROUND_EDGE = PATTERN_BITS @ ((2 * BIT_OFFSETS - 1) @ STEPS.T > 0)
#: (256, 6) whether the lattice edge along each step lies on the boundary
PATTERN_EDGES = np.ascontiguousarray((_AROUND_EDGE > 0) & (_AROUND_EDGE < 4))


_LOW_63 = (1 << 63) - 1


class Boundary(NamedTuple):
    vertices: Runs  #: the corners that touch both phases
    corner: np.ndarray  #: (n, 3) int16
    pattern: np.ndarray  #: (n,) uint8
    #: (n, 6) int32 vertex along each of `STEPS`; the vertex itself where there is no edge
    neighbours: np.ndarray


def boundary(solid: Runs) -> Boundary:
    nx, ny = solid.wrap[:2]
    vertices = collect(_mixed_corners, solid.wrap, 4 * len(solid.spans), 2 * ny + 3, solid)
    count = size(vertices)
    found = Boundary(
        vertices,
        np.empty((count, 3), np.int16),
        np.empty(count, np.uint8),
        np.empty((count, 6), np.int32),
    )

    def planes(first: int, stop: int) -> None:
        bits = np.zeros((2 * ny + 2, nx // 64 + 1), np.int64)
        recent = np.empty((ny, nx), np.int32)
        _connect(first, stop, bits, recent, solid, found, PATTERN_EDGES)

    spread(planes, solid.wrap[2], cost=20 * count, parts_each=1)
    return found


@subroutine
def _paint_plane(solid: Runs, k: int, bits: np.ndarray) -> int:
    """Paint the rows of plane k from -1 on, moved so that bit x + 1 is voxel x. Planes take turns
    in two halves of `bits`; returns the first line of this one."""
    nx, ny = solid.wrap[0], solid.wrap[1]
    top, flat = (k & 1) * (ny + 1), bits.reshape(-1)
    for word in range(u64(top * bits.shape[1]), u64((top + ny + 1) * bits.shape[1])):
        flat[word] = 0
    for line in range(top, top + ny + 1):
        if paint_row(solid, line - top - 1, k, i64(1), bits, line):
            bits[line, nx >> 6] |= (bits[line, 0] & 1) << (nx & 63)
    return top


@kernel
def _mixed_corners(
    first: int, stop: int, start: np.ndarray, spans: np.ndarray, bits: np.ndarray, solid: Runs
) -> int:
    nx, ny, count = solid.wrap[0], solid.wrap[1], i64(0)
    above, mixed = _paint_plane(solid, first - 1, bits), 2 * ny + 2
    for k in range(first, stop):
        below, above = above, _paint_plane(solid, k, bits)
        for j in range(ny):
            some_next = all_next = anything = 0
            for index in range(bits.shape[1] - 1, -1, -1):
                word, low, high = u64(index), u64(below + j), u64(above + j)
                a, b = bits[low, word], bits[low + u64(1), word]
                c, d = bits[high, word], bits[high + u64(1), word]
                some, every = a | b | c | d, a & b & c & d
                some_ahead = ((some >> 1) & _LOW_63) | (some_next << 63)
                all_ahead = ((every >> 1) & _LOW_63) | (all_next << 63)
                bits[u64(mixed), word] = (some | some_ahead) & ~(every & all_ahead)
                some_next, all_next, anything = some & 1, every & 1, anything | some
            if anything:
                bits[mixed, nx >> 6] &= ~(-1 << (nx & 63))
                total = emit_line(bits, mixed, spans, count)
                start[j + ny * k + 1] = total - count
                count = total
    return count


@kernel
def _connect(
    first: int,
    stop: int,
    bits: np.ndarray,
    recent: np.ndarray,
    solid: Runs,
    found: Boundary,
    edges: np.ndarray,
) -> None:
    """Each edge is written at both ends by its upper end, so threads never share a slot.
    `recent` holds the last vertex seen in each column along z."""
    vertices, ny, neighbours = found.vertices, solid.wrap[1], found.neighbours
    above = _paint_plane(solid, first - 1, bits)
    for k in range(first, stop):
        below, above = above, _paint_plane(solid, k, bits)
        for j in range(ny):
            row = j + ny * k
            around = u64(below + j), u64(below + j + 1), u64(above + j), u64(above + j + 1)
            for run in range(vertices.start[row], vertices.start[row + 1]):
                low, high = i64(vertices.spans[run, 0]), i64(vertices.spans[run, 1])
                pattern = 0
                for i in range(low - 1, high):
                    pattern = (pattern >> 1) & 0x55
                    word, bit = u64((i + 1) >> 6), (i + 1) & 63
                    for line in range(4):
                        pattern |= ((bits[around[line], word] >> bit) & 1) << (2 * line + 1)
                    if i < low:
                        continue
                    v, x, y = vertices.before[run] + i - low, u64(i), u64(j)
                    behind = (
                        v - 1 if i else _number(vertices, i - 1, j, k),
                        i64(recent[u64(j - 1), x]) if j else _number(vertices, i, j - 1, k),
                        i64(recent[y, x]) if k > first else _number(vertices, i, j, k - 1),
                    )
                    recent[y, x], found.pattern[u64(v)] = v, pattern
                    for axis, along in enumerate((i, j, k)):
                        put(found.corner, v, axis, 3, along)
                    for axis in range(3):
                        # Without an edge, a write lands on the vertex's own slot behind.
                        back = i64(cell(edges, pattern, 2 * axis, 6))
                        ahead = i64(cell(edges, pattern, 2 * axis + 1, 6))
                        other = choose(back > 0, behind[axis], v)
                        put(neighbours, v, 2 * axis + 1 - ahead, 6, v)
                        put(neighbours, other, 2 * axis + back, 6, v)
                        put(neighbours, v, 2 * axis, 6, other)


@subroutine
def _number(vertices: Runs, i: int, j: int, k: int) -> int:
    return find(vertices, i, j, k)[1]


@kernel
def spread_labels(
    neighbours: np.ndarray, labels: np.ndarray, steps: int, queue: np.ndarray
) -> None:
    """Give each vertex labelled -1 the nearest label within `steps` edges. `queue` is scratch
    space, one longer than `labels`."""
    flood(neighbours, labels, steps, queue)


@subroutine
def flood(neighbours: np.ndarray, labels: np.ndarray, steps: int, queue: np.ndarray) -> None:
    """`spread_labels` for kernels."""
    head = tail = 0
    for v in range(len(labels)):
        queue[u64(tail)] = v
        tail += labels[v] >= 0
    while steps and head < tail:
        ring, head, steps = range(u64(head), u64(tail)), tail, steps - 1
        for entry in ring:
            here = u32(queue[entry])
            for side in range(6):
                there = u32(neighbours[here, side])
                free = labels[there] < 0
                labels[there] += free * (labels[here] + 1)
                queue[u64(tail)] = there
                tail += free


#: (2, 256, 3) from a corner to the first of its voxels that is outside the set, and inside
_FIRST_VOXEL = (
    BIT_OFFSETS.astype(np.int32)[np.array([PATTERN_BITS.argmin(1), PATTERN_BITS.argmax(1)])] - 1
)


def touching_voxels(found: Boundary, vertices: np.ndarray | slice, inside: bool) -> np.ndarray:
    """For each of `vertices`, one voxel at it that is inside the set, or outside."""
    offsets = _FIRST_VOXEL[int(inside)]
    return found.corner[vertices] + offsets.take(found.pattern[vertices], axis=0)


def solid_labels(found: Boundary, solid: Runs, labels: np.ndarray) -> np.ndarray:
    """For each vertex, the label that the runs of its 26-connected component have."""
    return _labels_at(found, solid, labels, True)


def water_labels(found: Boundary, water: Runs, labels: np.ndarray) -> np.ndarray:
    """For each vertex, the label of the run of `water` that holds its `touching_voxels`."""
    return _labels_at(found, water, labels, False)


def _labels_at(found: Boundary, runs: Runs, labels: np.ndarray, inside: bool) -> np.ndarray:
    result = np.zeros(len(found.pattern), np.int32)
    if labels.any():
        _inherit(found, runs, labels, _FIRST_VOXEL[int(inside)], _ALONE[int(inside)], result)
    return result


def _is_one_piece(pattern: int) -> bool:
    """Whether the voxels round a corner that are outside the set all meet by faces."""
    outside = {bit for bit in range(8) if not pattern >> bit & 1}
    reached = set(sorted(outside)[:1])
    for _ in range(7):
        reached |= {bit ^ step for bit in reached for step in (1, 2, 4)} & outside
    return reached == outside


#: (2, 256) whether a corner touches only one component outside the set, and inside
_ALONE = np.array([[_is_one_piece(pattern) for pattern in range(256)], [True] * 256])


@kernel
def _inherit(
    found: Boundary,
    runs: Runs,
    labels: np.ndarray,
    first_voxel: np.ndarray,
    alone: np.ndarray,
    result: np.ndarray,
) -> None:
    """The two ends of an edge share a voxel of either phase, so few have to be looked up."""
    for v in range(len(result)):
        pattern, links = found.pattern[v], found.neighbours
        earlier = u32(min(cell(links, v, 0, 6), cell(links, v, 2, 6), cell(links, v, 4, 6)))
        if (earlier < v) & alone[pattern] & alone[found.pattern[earlier]]:
            result[v] = result[earlier]
        else:
            at, step = found.corner[v], first_voxel[pattern]
            result[v] = labels[find(runs, at[0] + step[0], at[1] + step[1], at[2] + step[2])[0]]
