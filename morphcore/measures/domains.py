"""Ordered, disordered and gel domains of one frame.

Any threshold splits a uniform membrane too. So lipids are first sorted by the order of the
lipids two and three steps away, and a leaflet has domains only if that foretells their own order.
With shuffled places it would foretell nothing, however the lipids differ. Next neighbours are left
out because they lean together in any fluid.
"""

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid.jit import helper, i64, kernel, u32
from morphcore.grid.simd import cell
from morphcore.lipids.records import Lipids
from morphcore.measures import order
from morphcore.measures.borders import MOST
from morphcore.measures.packing import hexagonal_packing
from morphcore.measures.records import BorderedGeometry, Borders, FrameResult
from morphcore.parameters import Parameters

NONE, DISORDERED, ORDERED, GEL = range(4)

_FEWEST = 12  # lipids in a domain: a lipid's neighbours make seven
#: The largest of n normal deviates is about √(2 ln n). In uniform fluids, whose lipids are not
#: independent, the significance of the best cut reaches twice that.
_ABOVE_CHANCE = 2.4
#: Cosine between neighbours' normals. At a rim or stalk, chains splay because the leaflet bends.
_FLAT = 0.94
_SAY = (4.0, 3.0, 1.5, 0.0)  # in a lipid's state: its own, and that of one so many steps away
_BINS, _LOWEST, _BIN = 96, -0.5, 1 / 64  # of S, for the thresholds that are tried
_USUAL = 7  # neighbours
_CRYSTALLINE = 0.6  # ψ6; liquids have under 0.5, however ordered
#: Edges of cells zigzag along a smooth boundary, whichever way it runs.
_SMOOTH_SHARE = np.pi / 4


def measure(
    frame: Frame, lipids: Lipids, result: FrameResult, parameters: Parameters
) -> np.ndarray:
    """The state of each lipid. If there are domains, the tallies get each lipid's domain, and its
    part of the boundary."""
    state = np.zeros(lipids.n_lipids, np.int8)
    if "order" not in result.measures:
        return state
    assert result.leaflets and isinstance(result.geometry, BorderedGeometry)
    labels, borders = result.leaflets.labels, result.geometry.borders
    flat, own = np.zeros(len(labels), bool), _axis_order(frame, lipids, result, parameters)
    _keep_flat(borders.lipid, result.geometry.normal, flat, own)
    smooth, sums = np.empty(len(own)), np.zeros((labels.max() + 1, _BINS, 3))
    met, queue = np.full((2, len(own) + 1), -1, np.int32)
    _surroundings(borders.lipid, own, labels, met, queue, smooth, sums)
    level = thresholds(sums, parameters.domain_contrast)[labels]
    if np.isnan(level).all():
        return state

    state[flat & (smooth <= level)], state[flat & (smooth > level)] = DISORDERED, ORDERED
    piece = without_specks(state, borders, labels)
    if piece.any():
        packing = hexagonal_packing(frame, lipids, piece * (state == ORDERED))
        state[(state == ORDERED) & (packing[piece] > _CRYSTALLINE)] = GEL
        beyond = np.append(state, NONE)[borders.lipid]
        edge = (borders.length * ((beyond != NONE) & (beyond != state[:, None]))).sum(axis=1)
        result.tallies["domain"] = piece
        result.tallies["domain_edge"] = (_SMOOTH_SHARE * edge * (piece > 0)).astype(np.float32)
    return state


def _axis_order(
    frame: Frame, lipids: Lipids, result: FrameResult, parameters: Parameters
) -> np.ndarray:
    """S of each lipid's chain axes against the local normal, the same for any resolution. Sterols
    are stiff anywhere, so they have none, and belong to the domain around them."""
    assert lipids.chains and lipids.chains.forms and result.leaflets and result.geometry
    values, forms = result.measures["order"], lipids.chains.forms
    if parameters.order_normal != "local":
        values = order.against(result.geometry.normal, frame, lipids, result.leaflets.labels)[0]
    return values * np.where(forms.to_axis, forms.to_axis, np.nan)[forms.of_lipid]


def thresholds(sums: np.ndarray, least_contrast: float) -> np.ndarray:
    """For each leaflet, the order midway between its two phases; NaN if it has only one.

    `sums` are the count, sum and sum of squares of the lipids' own order, by leaflet and by the
    order of their surroundings. Of the cuts with enough contrast, the most significant is taken.
    """
    below = sums.cumsum(axis=1)
    whole = below[:, -1:]
    above = whole - below
    few, many = np.maximum(below[..., 0], 1), np.maximum(above[..., 0], 1)
    low, high = below[..., 1] / few, above[..., 1] / many
    scatter = (whole[..., 2] - few * low**2 - many * high**2) / (few + many)
    significance = (high - low) / np.sqrt(np.maximum(scatter, 1e-12) * (1 / few + 1 / many))
    significance *= (high - low >= least_contrast) & (np.minimum(few, many) >= _FEWEST)
    best = np.arange(len(sums)), significance.argmax(axis=1)
    least = _ABOVE_CHANCE * np.sqrt(2 * np.log(few + many))
    return np.where(significance[best] > least[best], (low[best] + high[best]) / 2, np.nan)


def without_specks(state: np.ndarray, borders: Borders, labels: np.ndarray) -> np.ndarray:
    """The connected piece of each lipid, from 1. In `state`, pieces too small for a domain join
    what is around them, and a leaflet that is left with one phase has none."""
    root = np.empty(len(state), np.int32)
    for flipped in ((NONE, ORDERED, DISORDERED), (NONE, NONE, NONE)):
        _connect(borders.lipid, state, root)
        small = np.bincount(root)[root] < _FEWEST
        state[small] = np.take(flipped, state[small])
    present = np.zeros((labels.max() + 1, 3), bool)
    present[labels, state] = True
    state *= (present[:, DISORDERED] & present[:, ORDERED])[labels]
    first = (root == np.arange(len(root))) & (state != NONE)
    return np.cumsum(first, dtype=np.int32)[root] * (state != NONE)


@kernel
def _keep_flat(touching: np.ndarray, normal: np.ndarray, flat: np.ndarray, own: np.ndarray) -> None:
    """Fill in `flat`, and blank `own` elsewhere."""
    for lipid in range(len(own)):
        flat[lipid] = touching[lipid, 0] >= 0
        for other in touching[lipid]:
            if other >= 0:
                a, b = normal[lipid], normal[other]
                flat[lipid] &= a[0] * b[0] + a[1] * b[1] + a[2] * b[2] > _FLAT
        own[lipid] = own[lipid] if flat[lipid] else np.nan


@kernel
def _surroundings(
    touching: np.ndarray,
    own: np.ndarray,
    labels: np.ndarray,
    met: np.ndarray,
    queue: np.ndarray,
    smooth: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Walk three steps out from each lipid. `smooth` gets the weighted mean of `own` within two,
    and `sums`, those of `thresholds`, go by the mean at two and three."""
    for lipid in range(len(own)):
        met[lipid], met[-1], queue[0], first, last = lipid, lipid, lipid, 0, 1
        near = near_weight = far = far_count = 0.0
        for step in range(4):
            total = count = 0.0
            for n in range(first, last):
                value = own[u32(queue[n])]
                total, count = total + (value if value == value else 0.0), count + (value == value)
            near, near_weight = near + _SAY[step] * total, near_weight + _SAY[step] * count
            far, far_count = far + total * (step > 1), far_count + count * (step > 1)
            ring, first = range(first, last if step < 3 else first), last
            for n in ring:
                here = queue[u32(n)]
                # Nearly all have under eight neighbours. An empty slot reads the last of `met`.
                for slot in range(MOST if cell(touching, here, _USUAL, MOST) >= 0 else _USUAL):
                    other = cell(touching, here, slot, MOST)
                    at = u32(min(u32(other), u32(len(own))))
                    queue[u32(last)] = other
                    last += met[at] != lipid
                    met[at] = lipid
        smooth[lipid] = near / near_weight if near_weight else np.nan
        if far_count and not np.isnan(own[lipid]):
            row = sums[
                labels[lipid], min(max(int((far / far_count - _LOWEST) / _BIN), 0), _BINS - 1)
            ]
            row[0], row[1], row[2] = row[0] + 1, row[1] + own[lipid], row[2] + own[lipid] ** 2


@helper
def _root(root: np.ndarray, lipid: int) -> int:
    while root[lipid] != lipid:
        root[lipid] = root[root[lipid]]
        lipid = root[lipid]
    return lipid


@kernel
def _connect(touching: np.ndarray, state: np.ndarray, root: np.ndarray) -> None:
    """Give each lipid the first of those that it reaches through lipids of its own state."""
    for lipid in range(len(root)):
        root[lipid] = lipid
    for lipid in range(len(root)):
        for other in touching[lipid]:
            if other >= 0 and state[other] == state[lipid]:
                a, b = _root(root, lipid), _root(root, i64(other))
                root[max(a, b)] = min(a, b)
    for lipid in range(len(root)):
        root[lipid] = root[root[lipid]]
