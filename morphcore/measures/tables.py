"""The quantities of one frame by leaflet or side, and by lipid type."""

from typing import Any

import numpy as np

from morphcore.lipids.records import Lipids
from morphcore.measures.quantities import QUANTITIES, SIDES, Quantity, numbers
from morphcore.measures.records import FrameResult

SURFACE = "head markers"
MEASURES = tuple(quantity.column for quantity in numbers())
_AREA = numbers().index(QUANTITIES["area"])
# Later quantities follow `surface`, so that no column changes its place.
_LAST_COLUMNS = (*MEASURES[:4], "surface", *MEASURES[4:])
LEAFLET_COLUMNS = ("leaflet", "n_lipids", "area_A2", *_LAST_COLUMNS)
TYPE_COLUMNS = ("leaflet", "lipid_type", "n_lipids", *_LAST_COLUMNS)
SIDE_COLUMNS = ("side", *LEAFLET_COLUMNS[1:])
SIDE_TYPE_COLUMNS = ("side", *TYPE_COLUMNS[1:])


def measured(result: FrameResult) -> dict[Quantity, np.ndarray]:
    """Every number of each lipid; NaN for those that the frame lacks."""
    return dict(zip(numbers(), _rows(result), strict=True))


def _rows(result: FrameResult) -> list[np.ndarray]:
    assert result.leaflets is not None
    found, count = (
        [quantity.of_lipids(result) for quantity in numbers()],
        len(result.leaflets.labels),
    )
    return [np.full(count, np.nan, np.float32) if row is None else row for row in found]


def stacked(result: FrameResult) -> np.ndarray:
    """(quantities, lipids) of `measured`."""
    return np.array(_rows(result))


def summed(
    result: FrameResult, values: np.ndarray, groups: np.ndarray, size: int, by_area: bool = True
) -> np.ndarray:
    """`sums_by` of the `stacked` values. With `by_area`, those that ask for it weigh by area."""
    from morphcore.measures.sums import sums_by  # loads numba

    weighted = np.array([by_area and quantity.by_area for quantity in numbers()])
    return sums_by(groups, size, values, values[_AREA], weighted)


def ratio(sums: np.ndarray) -> np.ndarray:
    """The means from sums and their weights; NaN where there is none."""
    return sums[0] / np.where(sums[1], sums[1], np.nan)


def leaflet_rows(result: FrameResult, by: str = "leaflet") -> list[dict[str, Any]]:
    """A row for each leaflet of one frame, or `by` "side" for each side.

    Most quantities are averaged over area. Heads crowd where a leaflet is concave, so an average
    over lipids would lean that way.
    """
    if result.leaflets is None or result.geometry is None:
        return []
    identities, slots = _groups(result, by)
    sums = summed(result, stacked(result), slots, len(identities))
    heads = (
        identities,
        np.bincount(slots, minlength=len(identities)).tolist(),
        sums[0, _AREA].tolist(),
    )
    rows = zip(*heads, *ratio(sums).tolist(), strict=True)
    names = by, "n_lipids", "area_A2", *MEASURES
    return [dict(zip(names, row, strict=True), surface=SURFACE) for row in rows][1:]


def type_rows(result: FrameResult, lipids: Lipids, by: str = "leaflet") -> list[dict[str, Any]]:
    """A row for each lipid type in each leaflet or side of a frame, averaged over its lipids."""
    if result.leaflets is None or result.geometry is None:
        return []
    identities, slots = _groups(result, by)
    kinds = len(lipids.kind_names)
    groups, size = slots * kinds + lipids.kind, len(identities) * kinds
    counts = np.bincount(groups, minlength=size)
    chosen = counts[kinds:].nonzero()[0] + kinds
    means = ratio(summed(result, stacked(result), groups, size, by_area=False)[..., chosen])
    names, rows = (by, "lipid_type", "n_lipids", *MEASURES), []
    for group, own in zip(chosen.tolist(), means.T.tolist(), strict=True):
        row = identities[group // kinds], lipids.kind_names[group % kinds], counts.item(group), *own
        rows.append(dict(zip(names, row, strict=True), surface=SURFACE))
    return rows


def _groups(result: FrameResult, by: str) -> tuple[list[Any], np.ndarray]:
    present, slots = leaflet_slots(QUANTITIES[by].of_lipids(result))
    return [SIDES[n] if by == "side" else n for n in present.tolist()], slots


def leaflet_slots(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """0 and the identities present, and each lipid's index into them."""
    labels = labels.astype(np.intp, copy=False)
    present = np.bincount(labels, minlength=1) > 0
    present[0] = True
    return present.nonzero()[0], (present.cumsum() - 1).take(labels)


def known(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0.0, values)


def means_by(
    groups: np.ndarray, size: int, values: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """The weighted mean of the values that each group has; NaN if it has none."""
    from morphcore.measures.sums import sums_by  # loads numba

    values, weighted = np.array([values], np.float32), isinstance(weights, np.ndarray)
    weights = np.asarray(weights, np.float32) if weighted else values[0]
    return ratio(sums_by(groups, size, values, weights, np.array([weighted])))[0]
