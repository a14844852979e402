"""Split head segments where the tail surface disagrees with them.

Heads alone join two leaflets that touch across thin water. The surface alone joins them round a
bare edge or a protein. So each lipid covers the surface near the point where it crosses it, and
lipids stay together only if they share a head segment and a connected covered patch.
"""

import math

import numpy as np

from morphcore.grid.boundary import PATTERN_NORMALS, Boundary, spread_labels
from morphcore.grid.jit import i64, kernel, u32, u64
from morphcore.grid.runs import find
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
    owner, queue = (
        np.empty(len(found.pattern), np.int32),
        np.empty(len(found.pattern) + 1, np.int32),
    )
    result = np.zeros(count, np.int32)
    _patches(found.neighbours, vertex, segments, place, owner, queue, result)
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
def _patches(
    neighbours: np.ndarray,
    vertex: np.ndarray,
    segments: np.ndarray,
    place: np.ndarray,
    owner: np.ndarray,
    queue: np.ndarray,
    result: np.ndarray,
) -> None:
    """Cover the surface, then flood each owner's vertices, leaving -1 minus the number of the
    patch in `owner`."""
    for v in range(len(owner)):
        owner[v] = -1
    for lipid in range(len(vertex)):
        if segments[lipid] and vertex[lipid] >= 0:
            owner[vertex[lipid]] = max(owner[vertex[lipid]], place[segments[lipid]])
    for lipid in range(len(vertex)):
        if not segments[lipid] or (
            vertex[lipid] >= 0 and owner[vertex[lipid]] != place[segments[lipid]]
        ):
            vertex[lipid] = -1
    spread_labels(neighbours, owner, i64(_COVER_STEPS), queue)
    patches = 0
    for lipid in range(len(vertex)):
        if vertex[lipid] < 0:
            continue
        segment = owner[vertex[lipid]]
        if segment >= 0:
            patches += 1
            owner[vertex[lipid]], queue[0], head, tail = -1 - patches, vertex[lipid], 0, 1
            while head < tail:
                here = u32(queue[u64(head)])
                head += 1
                for side in range(6):
                    there = u32(neighbours[here, side])
                    joins = owner[there] == segment
                    owner[there] -= joins * (segment + 1 + patches)
                    queue[u64(tail)] = there
                    tail += joins
        result[lipid] = -1 - owner[vertex[lipid]]
