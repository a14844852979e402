"""How many neighbours of each type the lipids of each type have."""

from weakref import WeakKeyDictionary

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid.jit import kernel
from morphcore.grid.neighbours import within
from morphcore.lipids.records import Lipids, Role
from morphcore.measures.order import leaflet_members
from morphcore.measures.records import BorderedGeometry, FrameResult
from morphcore.parameters import Parameters

_known: WeakKeyDictionary[Lipids, np.ndarray] = WeakKeyDictionary()


def tally(
    frame: Frame,
    lipids: Lipids,
    result: FrameResult,
    parameters: Parameters,
    atoms: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """`contacts` is (leaflets, types, types + 1): the neighbours of a type's lipids by their type,
    then the number of those lipids. A cutoff applies between `atoms`, by default the linkers."""
    assert result.leaflets is not None
    labels, kinds = result.leaflets.labels, len(lipids.kind_names)
    if parameters.neighbour_cutoff:
        atoms = _linkers(lipids) if atoms is None else atoms
        points, owner = frame.positions.take(atoms, axis=0), lipids.lipid_of_atom.take(atoms)
        first = np.append(0, np.bincount(owner, minlength=len(labels)).cumsum())
        start, found, _ = within(points, points, frame.box, parameters.neighbour_cutoff)
        start, others = start.take(first), owner.take(found)
    else:
        assert isinstance(result.geometry, BorderedGeometry)
        touching = result.geometry.borders.lipid
        start, others = np.arange(len(labels) + 1) * touching.shape[1], touching.ravel()
        labels = np.where(np.isnan(result.geometry.area), np.int32(-1), labels)
    used, members = leaflet_members(result.leaflets.labels)
    counts = np.zeros((used[-1] + 1, kinds, kinds + 1), np.int32)
    _count(start, others, labels, lipids.kind, np.full(len(labels), -1, np.int32), counts)
    return {"leaflet_lipid": members, "contacts": counts[used]}


def _linkers(lipids: Lipids) -> np.ndarray:
    """With the markers of lipids that have none, such as sterols."""
    if lipids not in _known:
        linkers = lipids.atoms(Role.LINKER)
        markers = np.delete(lipids.marker, lipids.lipid_of_atom[linkers])
        _known[lipids] = np.union1d(linkers, markers)
    return _known[lipids]


@kernel
def _count(
    start: np.ndarray,
    others: np.ndarray,
    labels: np.ndarray,
    kind: np.ndarray,
    met: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Lipids with a negative label, or with nothing listed, are left out."""
    for lipid in range(len(labels)):
        if labels[lipid] < 0 or start[lipid] == start[lipid + 1]:
            continue
        row, met[lipid] = counts[labels[lipid], kind[lipid]], lipid
        row[-1] += 1
        for n in range(start[lipid], start[lipid + 1]):
            other = others[n]
            if other >= 0 and met[other] != lipid:
                row[kind[other]] += 1
                met[other] = lipid
