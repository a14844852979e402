"""Notice coordinates that were rotated while their box was not.

Such a frame betrays itself at the seams of the box: lipids that were cut there no longer join up,
and lipids run into the images of others. Each sign is weighed against the same frame's interior,
so that soft beads and unrelaxed structures pass. Only the lipids at the seams are examined.
"""

from functools import lru_cache

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid.periodic import inverse_of
from morphcore.lipids.records import Lipids, Role

_ATOM_CLASH = 2.2  # Å; longer than a covalent bond, shorter than a hydrogen bond
_BEAD_BOND = 4.6  # Å, in Martini
_CLASH_IN_BEAD_BONDS = 0.62
_FEWEST_SIGNS = 5
#: A builder's flaw that happens to lie on a seam is of a few lipids, however many atoms clash.
_FEWEST_CLASHING_LIPIDS = 16
#: Å by which a starting structure must overhang its box: builders leave clashes at the seams too.
_OVERHANG = 10.0


def tiles(frame: Frame, lipids: Lipids) -> bool:
    """Whether the lipids fit together with their periodic images. Depends on this frame alone."""
    if frame.box is None or not len((atoms := _heavy_atoms(lipids))[0]):
        return True
    from morphcore.lipids import seam_signs  # loads numba

    matrices = np.array([frame.box, inverse_of(frame.box)])
    seam = seam_signs.at_seams(frame.positions, matrices, *atoms)
    if seam.torn >= max(_FEWEST_SIGNS, 0.15 * seam.cut):
        return False
    # Lipids that all lie in one cell cannot be where the images of others are.
    least = _OVERHANG if frame.index == 0 and frame.time_ps == 0 else 0
    if seam.overhang < least or not len(seam.owners):
        return True
    sample = np.sort(seam.lengths[:: (len(seam.owners) - 1) // 300 | 1])
    bond = sample.item(len(sample) // 2) if len(sample) else _BEAD_BOND
    clash = _CLASH_IN_BEAD_BONDS * max(bond, _BEAD_BOND) if bond > _ATOM_CLASH else _ATOM_CLASH

    # Neighbours across a seam must come that close far more often than others do.
    (near, close), (neighbours, clashes), pairs = seam_signs.contacts(seam, matrices[0], clash)
    if clashes < _FEWEST_SIGNS or clashes <= max(3 * (close + 1) / (near + 2), 0.1) * neighbours:
        return True
    return len(np.unique(pairs)) < min(_FEWEST_CLASHING_LIPIDS, int(seam.owners[-1]) // 4)


@lru_cache(maxsize=2)
def _heavy_atoms(lipids: Lipids) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """The markers; the heavy atoms lipid by lipid, and where each lipid starts; for each lipid a
    number that tells the atoms of its kind from those of others, and how many that makes.
    Without lipids, each imaged atom is one."""
    atoms = lipids.atoms(Role.HEAD, Role.LINKER, Role.TAIL, Role.TAIL_END)
    if lipids.n_lipids:
        atoms = atoms[lipids.lipid_of_atom[atoms] >= 0]
        atoms = atoms[np.argsort(lipids.lipid_of_atom[atoms], kind="stable")]
        markers, kinds = lipids.marker, lipids.kind
        counts = np.bincount(lipids.lipid_of_atom[atoms], minlength=len(markers))
    else:
        markers, kinds, counts = atoms, np.zeros(len(atoms), int), np.ones(len(atoms), int)
    longest = int(counts.max(initial=0))
    parts = markers, atoms, np.append(0, np.cumsum(counts)), kinds * longest
    markers, atoms, start, places = (part.astype(np.int32) for part in parts)
    return markers, atoms, start, places, int(places.max(initial=0)) + longest
