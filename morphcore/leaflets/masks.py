"""Head segments from voxel masks (Bruininks et al. 2021, figure 1)."""

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid import sets
from morphcore.grid.components import label
from morphcore.grid.lattice import Lattice, fit
from morphcore.grid.runs import Runs
from morphcore.lipids.anatomy import Anatomy, first_hits
from morphcore.parameters import Parameters

#: Voxels that a particle sets. Points half a voxel away always fall in a block of 2 x 2 x 2.
_REACH = {"half": (0, 1), "grow": (-1, 1), "off": (0, 0)}


class _Masks:
    """Masks on one lattice, which stop at the exclusions."""

    def __init__(self, lattice: Lattice, hyper_resolution: str, excluded: np.ndarray) -> None:
        self._wrap, self._reach = lattice.wrap, _REACH[hyper_resolution]
        self._walls = []
        if len(excluded):
            layered = sets.layer(self._wrap, lattice.locate(excluded))
            self._walls = [sets.rasterize(layered, self._reach[0] - 1, self._reach[1] + 1)]

    def of(self, coordinates: np.ndarray) -> Runs:
        return sets.rasterize(sets.layer(self._wrap, coordinates), *self._reach)

    def segments(
        self, mask: Runs, less: list[Runs], coordinates: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """The component of `mask`, less the others, of each group of coordinates; 0 for none."""
        for other in less + self._walls:
            mask = sets.subtract(mask, other)
        _, runs = first_hits(mask, coordinates, start, self._reach)
        labels = label(mask).label
        return (labels.take(runs) + 1) * (runs >= 0) if len(labels) else runs + 1


def head_segments(frame: Frame, anatomy: Anatomy, parameters: Parameters) -> np.ndarray:
    """For each lipid a number that it shares with those of its leaflet; 0 for none."""
    heads, tails = anatomy.heads, anatomy.tail_ends
    spacing = parameters.leaflet_spacing
    lattice, coordinates = fit(frame.positions, anatomy.ends, frame.box, spacing, spacing)
    head_points, tail_points = coordinates[: len(heads.atoms)], coordinates[len(heads.atoms) :]
    excluded = frame.positions.take(anatomy.excluded, axis=0)
    masks = _Masks(lattice, parameters.hyper_resolution, excluded)
    head_mask, tail_mask = masks.of(head_points), masks.of(tail_points)
    head = masks.segments(head_mask, [tail_mask], head_points, heads.start)
    if parameters.leaflet_rule == "surface":
        return head  # no patch of surface spans two tail segments
    tail = masks.segments(tail_mask, [head_mask], tail_points, tails.start)
    head[np.bincount(tail)[tail] < parameters.min_leaflet] = 0
    head[tail == 0] = 0

    # The paper segments the heads once for each tail segment. Only head segments that span
    # several can differ from the above, and as those never touch, they are redone together.
    turn = _turns(head, tail)
    for n in range(1, turn.max(initial=0) + 1):
        chosen = turn == n
        counts = np.diff(heads.start)
        points = head_points[heads.start[0] :][np.repeat(chosen, counts)]
        start = np.concatenate([[0], np.cumsum(counts[chosen])])
        redone = masks.segments(masks.of(points), [tail_mask], points, start)
        pair = np.unique(redone.astype(np.int64) << 32 | tail[chosen], return_inverse=True)[1]
        head[chosen] = np.where(redone > 0, head.max() + 1 + pair, 0)
    return head


def _turns(head: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """For each lipid, its tail segment's place among those of its head segment, from 1; 0 where
    there is only one."""
    some_tail = np.zeros(head.max(initial=0) + 1, tail.dtype)
    some_tail[head] = tail
    shared = np.zeros(len(some_tail), bool)
    shared[head[some_tail[head] != tail]] = True
    shared[0] = False
    turn = np.zeros(len(head), np.int64)
    if shared.any():
        lipids = shared[head]
        keys = head[lipids].astype(np.int64) << 32 | tail[lipids]
        pairs, pair = np.unique(keys, return_inverse=True)
        turn[lipids] = pair - np.searchsorted(pairs, pairs >> 32 << 32)[pair] + 1
    return turn


def density_segments(
    points: np.ndarray, box: np.ndarray | None, parameters: Parameters, excluded: np.ndarray
) -> np.ndarray:
    """For each point the component of their common mask; 0 within the exclusions."""
    spacing = parameters.leaflet_spacing
    lattice, coordinates = fit(points, None, box, spacing, spacing)
    masks = _Masks(lattice, parameters.hyper_resolution, excluded)
    return masks.segments(masks.of(coordinates), [], coordinates, np.arange(len(points) + 1))
