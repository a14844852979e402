"""Split head segments where the tail surface disagrees with them.

Heads alone join two leaflets that touch across thin water. The surface alone joins them round a
bare edge or a protein. So each lipid covers the surface near the point where it crosses it, and
lipids stay together only if they share a head segment and a connected covered patch.
"""

import math

import numpy as np

from morphcore.grid.boundary import PATTERN_NORMALS, Boundary
from morphcore.grid.jit import helper, i64, kernel, u32, u64
from morphcore.grid.runs import find
from morphcore.grid.simd import cell, choose
from morphcore.grid.threads import spread

_COVER_STEPS = 2  # edges of the default image, 8 Å: the distance between lipids
_SEARCH_STEPS = 9  # half-voxel steps each way along a lipid


def split_by_surface(
    found: Boundary, segments: np.ndarray, anchors: np.ndarray, directors: np.ndarray
) -> np.ndarray:
    """New segment numbers; 0 for lipids that had none or that do not cross the surface.

    `anchors` are lattice coordinates.
    """
    count = len(segments)
    vertex = np.empty(count, np.int32)
    spread(_crossings, count, found, anchors, directors, PATTERN_NORMALS, vertex, cost=50 * count)
    # Larger segments win contested vertices, so that the order of lipids never matters.
    place = np.bincount(segments).argsort(kind="stable").argsort()
    links, size = found.neighbours, len(found.pattern)
    # Each vertex gets the first crossing among the nearest, or `size`, which has no owner.
    owner, (source, spare) = np.full(size + 1, -1, np.int32), np.full((2, size), size, np.int32)
    _claim(vertex, segments, place, owner, source)
    for _ in range(_COVER_STEPS):
        spread(_cover, size, links, source, spare, cost=3 * size)
        source, spare = spare, source
    spread(_owners, size, owner, source, cost=size)
    covering, parent, result = source, spare, np.zeros(count, np.int32)

    def join(first: int, stop: int) -> np.ndarray:
        across = np.empty(stop - first + 1, np.int32)
        return across[: _join_within(first, stop, links, covering, parent, across)]

    across = np.concatenate(spread(join, size, cost=10 * size, parts_each=1))
    _join_across(across, links, covering, parent)
    spread(_roots, count, parent, vertex, cost=20 * count)
    _number(vertex, np.zeros(size, np.int32), result)
    return result


@kernel
def _crossings(
    first: int,
    stop: int,
    found: Boundary,
    anchors: np.ndarray,
    directors: np.ndarray,
    normals: np.ndarray,
    vertex: np.ndarray,
) -> None:
    """The vertex nearest the anchor, along the lipid, that faces the way the lipid does."""
    for lipid in range(first, stop):
        dx, dy, dz = directors[lipid, 0], directors[lipid, 1], directors[lipid, 2]
        step = 0.5 / max(math.sqrt(dx * dx + dy * dy + dz * dz), 1e-6)
        vertex[lipid] = -1
        for attempt in range(2 * _SEARCH_STEPS):
            along = step * (-1 - (attempt >> 1) if attempt & 1 == 0 else attempt >> 1)
            i = math.floor(anchors[lipid, 0] + along * dx + 0.5)
            j = math.floor(anchors[lipid, 1] + along * dy + 0.5)
            k = math.floor(anchors[lipid, 2] + along * dz + 0.5)
            v = find(found.vertices, i, j, k)[1]
            if v >= 0:
                pattern = found.pattern[v]
                if (
                    normals[pattern, 0] * dx + normals[pattern, 1] * dy + normals[pattern, 2] * dz
                    > 0
                ):
                    vertex[lipid] = v
                    break


@kernel
def _claim(
    vertex: np.ndarray,
    segments: np.ndarray,
    place: np.ndarray,
    owner: np.ndarray,
    source: np.ndarray,
) -> None:
    """Give each crossing its owner, and take it from the lipids of any other segment."""
    for lipid in range(len(vertex)):
        v = vertex[lipid]
        if segments[lipid] and v >= 0:
            owner[v], source[v] = max(owner[v], place[segments[lipid]]), v
    for lipid in range(len(vertex)):
        if not segments[lipid] or owner[vertex[lipid]] != place[segments[lipid]]:
            vertex[lipid] = -1


@kernel
def _cover(
    first: int, stop: int, links: np.ndarray, source: np.ndarray, result: np.ndarray
) -> None:
    for v in range(u64(first), u64(stop)):
        least = source[v]
        for side in range(6):
            least = min(least, source[u32(cell(links, v, side, 6))])
        result[v] = choose(source[v] < len(source), source[v], least)


@helper
def _root(parent: np.ndarray, v: int) -> int:
    root = u32(parent[u32(v)])
    while parent[root] != root:
        parent[root] = parent[u32(parent[root])]
        root = u32(parent[root])
    parent[u32(v)] = root
    return i64(root)


@kernel
def _owners(first: int, stop: int, owner: np.ndarray, source: np.ndarray) -> None:
    """Turn `source` into the owner of each."""
    for v in range(u64(first), u64(stop)):
        source[v] = owner[u32(source[v])]


@helper
def _kept(other: np.int32, first: int, v: int) -> np.int32:
    return other if first <= other <= v else np.int32(v)


@kernel
def _join_within(
    first: int,
    stop: int,
    links: np.ndarray,
    owner: np.ndarray,
    parent: np.ndarray,
    across: np.ndarray,
) -> int:
    """Join each vertex to those behind it that have its owner. List those with a link that leads
    round the box or out of the range, and say how many."""
    count = 0
    for v in range(first, stop):
        own, parent[u64(v)] = owner[u64(v)], v
        x, y, z = cell(links, v, 0, 6), cell(links, v, 2, 6), cell(links, v, 4, 6)
        if (min(x, y, z) < first) | (max(x, y, z) > v):
            x, y, z = _kept(x, first, v), _kept(y, first, v), _kept(z, first, v)
            across[u64(count)], count = v, count + 1
        a, b = (
            choose(owner[u32(x)] == own, parent[u32(x)], v),
            choose(owner[u32(y)] == own, parent[u32(y)], v),
        )
        c = choose(owner[u32(z)] == own, parent[u32(z)], v)
        root = min(a, b, c)
        # Mostly they agree, apart from those that are `v` itself.
        if ((a != root) & (a != v)) | ((b != root) & (b != v)) | ((c != root) & (c != v)):
            a, b, c = _root(parent, a), _root(parent, b), _root(parent, c)
            parent[u64(a)] = parent[u64(b)] = parent[u64(c)] = root = min(a, b, c)
        parent[u64(v)] = parent[u64(root)]
    return count


@kernel
def _join_across(
    across: np.ndarray, links: np.ndarray, owner: np.ndarray, parent: np.ndarray
) -> None:
    for v in across:
        for side in (0, 2, 4):
            if owner[links[v, side]] == owner[v]:
                mine, theirs = _root(parent, i64(v)), _root(parent, i64(links[v, side]))
                parent[max(mine, theirs)] = min(mine, theirs)


@kernel
def _roots(first: int, stop: int, parent: np.ndarray, vertex: np.ndarray) -> None:
    for lipid in range(u64(first), u64(stop)):
        while vertex[lipid] >= 0 and parent[u32(vertex[lipid])] != vertex[lipid]:
            vertex[lipid] = parent[u32(vertex[lipid])]


@kernel
def _number(roots: np.ndarray, number: np.ndarray, result: np.ndarray) -> None:
    """Patches count from 1, in the order of their first lipids."""
    patches = 0
    for lipid in range(len(roots)):
        if roots[lipid] >= 0:
            root = u32(roots[lipid])
            if not number[root]:
                number[root] = patches = patches + 1
            result[lipid] = number[root]
