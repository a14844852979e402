"""How much say each kind of lipid has in where the surface of the heads lies.

That surface goes through the phosphates. The marker of a sterol, ceramide, fatty acid or glycolipid
is another atom at another depth, and counts only as far as it happens to lie among them.
"""

import numpy as np

from morphcore.grid.cells import Cells
from morphcore.measures import patch
from morphcore.measures.markers import Markers

LEAST_SAY = 1e-3  # counts only where there is nothing else
_SAMPLE = 64  # lipids of each kind that tell its depth
_ENOUGH = 0.2  # share of the lipids from which phosphates make a surface
_OUTERMOST = 0.3  # share that sets the level without them, so that sterols may be the majority
#: Å from the level at which a kind's say has fallen to 1 / e: among phosphates, and otherwise
_AMONG, _UNDER = 0.7, 2.2


def say_of(
    kind: np.ndarray,
    phosphate: np.ndarray | None,
    markers: Markers,
    cells: Cells,
    radius: float,
) -> np.ndarray:
    """From `LEAST_SAY` to 1 for each of the markers; `phosphate` tells which are phosphates."""
    counts = np.bincount(kind := kind.astype(np.intp))
    if np.count_nonzero(counts) < 2 or (phosphate is not None and phosphate.all()):
        return np.ones(len(kind))
    # Steps of the golden ratio sample evenly whatever the pattern in which kinds alternate.
    draw = np.arange(len(kind)) * 0.6180339887498949
    sample = np.flatnonzero((draw - np.floor(draw)) * counts[kind] < _SAMPLE)
    depths = patch.patches(sample, markers, cells, None, radius)[:, patch.HEIGHT]
    sampled, depths = kind[sample][np.isfinite(depths)], depths[np.isfinite(depths)]
    depth = np.bincount(sampled, depths, len(counts))
    depth = depth / np.maximum(np.bincount(sampled, minlength=len(counts)), 1)
    if phosphate is not None and np.count_nonzero(phosphate) / len(kind) >= _ENOUGH:
        level = depth @ np.bincount(kind, phosphate) / np.count_nonzero(phosphate)
        return np.where(phosphate, 1.0, _falling((depth - level) / _AMONG).take(kind))
    order = np.argsort(depth)
    level = depth[order[np.searchsorted(np.cumsum(counts[order]), _OUTERMOST * len(kind))]]
    return _falling(np.maximum(depth - level, 0) / _UNDER).take(kind)


def _falling(apart: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(-np.square(apart * apart)), LEAST_SAY)
