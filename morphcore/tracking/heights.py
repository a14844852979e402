"""How high a head stands above the tails of its leaflet around it, along their mean direction."""

import math

import numpy as np

from morphcore.grid.jit import helper, i64, kernel
from morphcore.grid.neighbours import within
from morphcore.grid.vectors import as_points, dot, unit, vector_at

_AROUND = 16.0  # Å between tail centres: about a dozen lipids
_OPPOSED = -0.3  # cosine; such a neighbour is across the bilayer, whatever its label
_FEWEST = 3  # neighbours
_AT_ONCE = 50_000  # lipids, to bound memory


def head_heights(
    lipids: np.ndarray,
    labels: np.ndarray,
    heads: np.ndarray,
    directors: np.ndarray,
    box: np.ndarray | None,
) -> np.ndarray:
    """Å for each of `lipids`; NaN with too few neighbours."""
    tails, heights, directors = heads - directors, np.empty(len(lipids)), as_points(directors)
    for first in range(0, len(lipids), _AT_ONCE):
        some = lipids[first : first + _AT_ONCE]
        start, found, steps = within(tails, tails.take(some, axis=0), box, _AROUND)
        _heights(some, labels, directors, start, found, steps, heights[first:])
    return heights


@helper
def _is_beside(labels: np.ndarray, directors: np.ndarray, lipid: int, other: int) -> bool:
    mine, theirs = vector_at(directors, lipid), unit(*vector_at(directors, other))
    alike = (labels[lipid] == labels[other]) & (lipid != other)
    return alike & (dot(mine, theirs) > _OPPOSED * math.sqrt(dot(mine, mine)))


@kernel
def _heights(
    lipids: np.ndarray,
    labels: np.ndarray,
    directors: np.ndarray,
    start: np.ndarray,
    found: np.ndarray,
    steps: np.ndarray,
    heights: np.ndarray,
) -> None:
    for row in range(len(lipids)):
        x = y = z = step_x = step_y = step_z = along = count = 0.0
        for entry in range(start[row], start[row + 1]):
            if _is_beside(labels, directors, i64(lipids[row]), i64(found[entry])):
                theirs, step = unit(*vector_at(directors, found[entry])), vector_at(steps, entry)
                x, y, z, count = x + theirs[0], y + theirs[1], z + theirs[2], count + 1
                step_x, step_y, step_z = step_x + step[0], step_y + step[1], step_z + step[2]
                along += dot(step, theirs)
        # Along the mean of the two normals, the step aside drops out even on a small vesicle.
        normal = unit(x, y, z)
        aside = (dot((step_x, step_y, step_z), normal) + along) / (2 * count)
        height = dot(vector_at(directors, lipids[row]), normal) - aside
        heights[row] = height if count >= _FEWEST else np.nan
