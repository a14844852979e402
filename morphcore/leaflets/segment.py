"""The leaflets of one frame."""

from functools import partial

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid.boundary import Boundary, boundary
from morphcore.grid.density import above
from morphcore.grid.jit import kernel, u32
from morphcore.grid.lattice import Lattice
from morphcore.grid.threads import together
from morphcore.leaflets.force import force_segment
from morphcore.leaflets.heads_only import head_clusters, head_normals
from morphcore.leaflets.masks import density_segments, head_segments
from morphcore.leaflets.patches import split_by_surface
from morphcore.leaflets.records import Segmentation
from morphcore.leaflets.rejoin import rejoin
from morphcore.lipids.anatomy import anatomy_of, directors
from morphcore.lipids.records import Lipids
from morphcore.parameters import Parameters
from morphcore.shape.image import Image
from morphcore.shape.seams import tail_field

#: The tail image that leaflets follow. It is fixed, so a change of picture never changes a label.
GUIDE = Parameters()


def segment(
    frame: Frame,
    lipids: Lipids,
    parameters: Parameters,
    guide: Image | None = None,
    pointing: np.ndarray | None = None,
) -> Segmentation:
    """The caller may have the directors already, and `guide`, an image with `GUIDE`'s field."""
    anatomy = anatomy_of(lipids)
    pointing = directors(frame, lipids) if pointing is None else pointing

    def of_lipids() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        markers, anchors = (
            frame.positions.take(a, axis=0) for a in (lipids.marker, anatomy.anchor)
        )
        if not len(anatomy.tail_ends.atoms):
            return head_clusters(markers, frame.box), markers, anchors
        return head_segments(frame, anatomy, parameters), markers, anchors

    signed = bool(len(anatomy.tail_ends.atoms))
    if not signed or parameters.leaflet_rule == "heads":
        labels, markers, anchors = of_lipids()
    else:
        tail_surface, (labels, markers, anchors) = together(
            partial(_tail_surface, frame, lipids, pointing, guide),
            of_lipids,
            cost=100 * len(anatomy.tails.atoms),
        )
        lattice, surface = tail_surface
        labels = split_by_surface(surface, labels, lattice.locate(anchors), pointing)

    def settle() -> None:
        _dissolve(labels, parameters.min_leaflet, np.zeros(labels.max(initial=0) + 1, np.int32))
        force_segment(labels, anchors, frame.box, parameters.force_cutoff)

    settle()
    if parameters.leaflet_rule == "surface":

        def axes(some: np.ndarray) -> np.ndarray:
            if signed:
                return pointing.take(some, axis=0)
            return head_normals(markers, labels, frame.box)[some]

        proteins = frame.positions.take(anatomy.excluded, axis=0)
        if rejoin(
            labels, markers - pointing if signed else markers, axes, frame.box, proteins, signed
        ):
            settle()
    return Segmentation(_by_size(labels), markers, pointing)


def _tail_surface(
    frame: Frame, lipids: Lipids, pointing: np.ndarray, guide: Image | None
) -> tuple[Lattice, Boundary]:
    """With its specks, which cost more to remove than they can do harm."""
    if guide is None:
        lattice, field, level, _ = tail_field(frame, lipids, pointing, GUIDE)
    elif not guide.cleaned:
        return guide.lattice, guide.boundary
    else:
        lattice, field, level = guide.lattice, guide.field, guide.level
    return lattice, boundary(above(field, level))


def segment_density(
    points: np.ndarray,
    box: np.ndarray | None,
    parameters: Parameters,
    excluded: np.ndarray | None = None,
) -> np.ndarray:
    """Connected parts of any density, for each point, by falling size. `excluded` positions
    divide it; points among them get 0."""
    excluded = points[:0] if excluded is None else excluded
    return _by_size(density_segments(points, box, parameters, excluded))


def _by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber from 1, largest first; of equal ones, first that with the earliest member."""
    labels = labels.astype(np.int32, copy=False)
    keys = np.zeros(labels.max(initial=0) + 1, np.int64)
    number = np.zeros(len(keys), np.int32)
    used = _rank_keys(labels, keys)
    number[keys.argsort()[:used]] = np.arange(1, used + 1)
    return number.take(labels)


@kernel
def _dissolve(labels: np.ndarray, least: int, sizes: np.ndarray) -> None:
    """Unassign the members of every segment that has under `least`."""
    for label in labels:
        sizes[u32(label)] += 1
    for member in range(len(labels)):
        labels[member] = labels[member] if sizes[u32(labels[member])] >= least else 0


@kernel
def _rank_keys(labels: np.ndarray, keys: np.ndarray) -> int:
    """Negative numbers that sort the labels in use, but for 0; returns how many those are."""
    used = 0
    for member in range(len(labels)):
        label = u32(labels[member])
        if label:
            if not keys[label]:
                keys[label], used = member, used + 1
            keys[label] -= 1 << 32
    return used
