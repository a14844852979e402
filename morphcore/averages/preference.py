"""Which curvature each lipid type seeks."""

from itertools import pairwise
from typing import Any

import numpy as np

from morphcore.averages.uncertainty import TypeMeans
from morphcore.lipids.records import Lipids
from morphcore.measures.records import LipidGeometry
from morphcore.measures.tables import SURFACE, leaflet_slots

PREFERENCE_COLUMNS = (
    "leaflet",
    "lipid_type",
    "samples",
    "mean_curvature_per_A",
    "preference_per_A",
    "standard_error_per_A",
    "gaussian_curvature_per_A2",
    "gaussian_preference_per_A2",
    "surface",
    "gaussian_standard_error_per_A2",
    "too_short",
)


class CurvaturePreference:
    """The curvature where each lipid type sits, less that of the average lipid, over a run.

    Within a leaflet that shows sorting between its hills and valleys. The leaflet "all" also
    shows sorting between leaflets, such as the two of a vesicle.
    """

    def __init__(self, lipids: Lipids) -> None:
        self._lipids = lipids
        self._means: dict[int, TypeMeans] = {}  # by leaflet; 0 for all

    def add(self, labels: np.ndarray, geometry: LipidGeometry) -> None:
        """Count one frame, whose `labels` are tracked identities."""
        values = np.empty((len(labels), 2))
        values[:, 0], values[:, 1] = geometry.mean, geometry.gaussian
        identities, slots = leaflet_slots(labels)
        # NumPy sorts small integers by their digits, in no time.
        order = slots.astype(np.min_scalar_type(len(identities))).argsort(kind="stable")
        ends = np.bincount(slots).cumsum().tolist()
        groups = zip(identities[1:].tolist(), (order[a:b] for a, b in pairwise(ends)), strict=True)
        for identity, members in ((0, labels.nonzero()[0]), *groups):
            if identity not in self._means:
                self._means[identity] = TypeMeans(self._lipids.kind, len(self._lipids.kind_names))
            self._means[identity].add(values.take(members, axis=0), members)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each type in each leaflet, and in all. One frame gives no standard error."""
        rows = []
        for identity, means in sorted(self._means.items()):
            samples, mean, liking = means.samples[:, 0], means.mean().mean, means.excess()
            for kind in np.flatnonzero(samples):
                h, k = np.transpose([mean[kind], liking.mean[kind], liking.standard_error[kind]])
                values = (
                    *(identity or "all", self._lipids.kind_names[kind], int(samples[kind])),
                    *(*h.tolist(), *k[:2].tolist(), SURFACE, float(k[2])),
                    bool(liking.too_short[kind, 0]),
                )
                rows.append(dict(zip(PREFERENCE_COLUMNS, values, strict=True)))
        return rows
