"""Iterative force segmentation: an unassigned lipid joins the leaflet that dominates around it."""

from functools import cache

import numpy as np

from morphcore.grid.jit import kernel
from morphcore.grid.neighbours import within

FIRST_CUTOFF, CUTOFF_STEP = 10.0, 1.0  # Å, as published


def force_segment(
    labels: np.ndarray, points: np.ndarray, box: np.ndarray | None, cutoff: float
) -> None:
    """Assign lipids in place. The search widens from `FIRST_CUTOFF` up to `cutoff` while nothing
    changes, and starts again from there when something does."""
    pending = (labels == 0).nonzero()[0]
    if cutoff <= 0 or len(pending) in (0, len(labels)):
        return
    start, found, offsets = within(points, points.take(pending, axis=0), box, cutoff)
    votes, choice = np.zeros(labels.max() + 1, np.int32), np.zeros(len(pending), np.int32)
    _iterate(labels, pending, start, found, offsets, _limits(cutoff), votes, choice)


@cache
def _limits(cutoff: float) -> np.ndarray:
    """The squares of the cutoffs that are tried."""
    return np.append(np.arange(min(FIRST_CUTOFF, cutoff), cutoff, CUTOFF_STEP), cutoff) ** 2


@kernel
def _iterate(
    labels: np.ndarray,
    pending: np.ndarray,
    start: np.ndarray,
    found: np.ndarray,
    offsets: np.ndarray,
    limits: np.ndarray,
    votes: np.ndarray,
    choice: np.ndarray,
) -> None:
    """All choices of a round are made before any counts, so the order of lipids never matters."""
    level = 0
    while level < len(limits):
        changed = False
        for n in range(len(pending)):
            if labels[pending[n]]:
                continue
            for entry in range(start[n], start[n + 1]):
                x, y, z = offsets[entry, 0], offsets[entry, 1], offsets[entry, 2]
                if x * x + y * y + z * z <= limits[level] and found[entry] != pending[n]:
                    votes[labels[found[entry]]] += 1
            most, tied = 0, False
            for entry in range(start[n], start[n + 1]):
                leaflet = labels[found[entry]]
                if leaflet and votes[leaflet]:
                    if votes[leaflet] > most:
                        most, tied, choice[n] = votes[leaflet], False, leaflet
                    elif votes[leaflet] == most:
                        tied = True
                    votes[leaflet] = 0
            if tied or most < votes[0]:
                choice[n] = 0
            votes[0] = 0
            changed = changed or choice[n] != 0
        for n in range(len(pending)):
            labels[pending[n]] = choice[n]
        level = 0 if changed else level + 1
