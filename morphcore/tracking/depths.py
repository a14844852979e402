"""Whether a lipid sits as high in its leaflet as its type does, on a membrane of any shape."""

from typing import NamedTuple

import numpy as np

_SAMPLE, _REMEMBERED = 64, 256  # heights of each type: taken in a frame, and kept
_INTERVAL = 10  # frames between samples


class Placed(NamedTuple):
    """The lipids of one frame."""

    labels: np.ndarray
    heads: np.ndarray
    directors: np.ndarray
    box: np.ndarray | None


class Depths:
    """Learns the usual height of each type from the frames that it is asked about."""

    def __init__(self, kind: np.ndarray) -> None:
        self._kind = kind
        self._heights: dict[int, np.ndarray] = {}
        self._usual = np.zeros(kind.max(initial=0) + 1)
        self._turn = 0

    def of(self, lipids: np.ndarray, frame: Placed) -> np.ndarray:
        """How far each of `lipids` has sunk: 0 at the usual height of its type, 1 level with the
        middle of the tails, and infinite in no leaflet. 0 if lipids have no direction."""
        from morphcore.tracking.heights import head_heights  # loads numba

        if not (frame.directors[:1].any() or frame.directors.any()):
            return np.zeros(len(lipids))
        kinds, self._turn = self._kind[lipids], self._turn + 1
        present = np.bincount(kinds).nonzero()[0].tolist()
        due = [k for k in present if k not in self._heights or self._turn % _INTERVAL == 0]
        samples = [self._sample(kind, lipids, frame) for kind in due]
        heights = head_heights(np.concatenate([lipids, *samples]), *frame)
        own, start = heights[: len(lipids)], len(lipids)
        for kind, sample in zip(due, samples, strict=True):
            alike = own[kinds == kind]
            earlier = self._heights.get(kind, alike[:: len(alike) // _REMEMBERED + 1])
            known = np.concatenate([earlier, heights[start : start + len(sample)]])
            self._heights[kind] = known = known[np.isfinite(known)][-_REMEMBERED:]
            self._usual[kind], start = np.median(known) if len(known) else 0, start + len(sample)
        # The only lipid of its type may have been seen at the midplane and nowhere else.
        least = np.maximum(np.linalg.norm(frame.directors[lipids], axis=1) / 2, 1)
        return np.where(np.isnan(own), np.inf, 1 - own / np.maximum(self._usual[kinds], least))

    def _sample(self, kind: int, but: np.ndarray, frame: Placed) -> np.ndarray:
        others = (frame.labels > 0) & (self._kind == kind)
        others[but] = False
        found = np.flatnonzero(others)
        return np.roll(found, self._turn // _INTERVAL)[:: len(found) // _SAMPLE + 1]
