"""The stage: one periodic cell about the subject, chosen from one frame and held for all.

The subject is a pore or stalk if there is one, else the protein, else the largest aggregate.
Nothing here depends on where the box happens to cut the system.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from morphcore.grid.periodic import inverse_of, nearest_image
from morphcore.measures.records import FrameResult
from morphcore.scene import cell
from morphcore.scene.body import Body, endless_axes
from morphcore.scene.outlook import Outlook, look_at, normal_axis
from morphcore.scene.proteins import as_one_body, is_one_body
from morphcore.shape.records import Defect

_DOMINANT = 0.8  # share of the lipids that makes an aggregate the subject
_GATHERED = 0.3  # strength of the longest wave from which the lipids have a place along an axis
_GAP = 0.25  # of the mean density
_REACH = 1.2  # radii of a finite subject, beyond which lesser aggregates are left out


@dataclass(frozen=True)
class Stage:
    centre: np.ndarray
    walled: tuple[int, ...]  #: axes along which the cell has walls; along the rest, all is whole
    outlook: Outlook
    #: Where the subject is in the frame that the stage was chosen from, and along which box
    #: vectors the stage keeps it from drifting off
    anchor: np.ndarray
    held: np.ndarray
    #: Atoms of the protein about their mean, if it is one body. It is then the anchor.
    protein: np.ndarray | None
    reach: float  #: Å from the centre
    defect: bool  #: whether it was chosen from a frame with one

    @classmethod
    def of(cls, key: FrameResult) -> Self | None:
        """None if the frame has nothing to show."""
        if (body := Body.of(key)) is None:
            return None
        box, walled, protein = key.box, _walled(key, body), None
        if key.protein is not None and is_one_body(key.protein, box):
            protein = as_one_body(key.protein, box)
        defect = subject_defect(key)
        subject = None if protein is None else protein.mean(axis=0)
        if defect:
            subject = np.array(defect.position)
        elif key.protein is not None and protein is None:
            subject = cell.middle(key.protein, box)
        centre = _centre(key, body, walled, subject)
        if box is not None and body.ranks:
            # The image in which most of the protein, or else of the lipids, was loaded.
            loaded = body.seats if key.protein is None else key.protein
            centre = cell.wrapped(centre, np.median(loaded, axis=0), box, walled)
        seats = cell.wrapped(body.seats[body.main | bool(walled)], centre, box, walled)
        held, reach = _gathered_along(body, box), np.inf
        if not walled and body.main.mean() >= _DOMINANT:
            held, reach = np.ones(3, bool), _REACH * np.linalg.norm(seats - centre, axis=1).max()
        anchor = anchor_of(key, body, protein is not None, bool(walled))
        if protein is not None:
            held, protein = np.ones(3, bool), protein - protein.mean(axis=0)
        outlook = look_at(key, body, seats - centre, defect, protein)
        return cls(centre, walled, outlook, anchor, held, protein, reach, defect is not None)

    def drift_to(self, anchor: np.ndarray, box: np.ndarray | None) -> np.ndarray:
        """Å that the subject has moved along the box vectors that it is held on."""
        drift = nearest_image(anchor - self.anchor, box)
        return drift * self.held if box is None else drift @ inverse_of(box) * self.held @ box


def subject_defect(result: FrameResult) -> Defect | None:
    defects = result.morphology.defects if result.morphology else ()
    return max(defects, key=lambda defect: defect.radius, default=None)


def key_place(defects: Iterable[Iterable[Defect]]) -> int:
    """Which frame, given the defects of each, shows most: the first, unless some have defects."""
    return int(np.argmax([sum(defect.radius for defect in found) for found in defects]))


def anchor_of(result: FrameResult, body: Body, on_protein: bool, walled: bool) -> np.ndarray:
    """Where the subject is, in any image."""
    if on_protein and result.protein is not None:
        return as_one_body(result.protein, result.box).mean(axis=0)
    if result.box is None or not (walled or any(body.ranks)):
        return body.main @ body.seats / np.count_nonzero(body.main)
    return _waves(body, result.box)[0] @ result.box


def _waves(body: Body, box: np.ndarray) -> np.ndarray:
    """Crest and strength of the tails' longest wave along each box vector."""
    fractions = (body.seats - 0.5 * body.directors) @ inverse_of(box)
    return np.transpose([cell.harmonic(along, 1.0) for along in fractions.T])


def _gathered_along(body: Body, box: np.ndarray | None) -> np.ndarray:
    return np.zeros(3, bool) if box is None else _waves(body, box)[1] > _GATHERED


def _walled(key: FrameResult, body: Body) -> tuple[int, ...]:
    """One endless aggregate needs walls only where it runs on. Several need a whole brick."""
    if key.box is None or (body.ranks and not any(body.ranks)):
        return ()
    if key.surface is None or not body.ranks or any(body.ranks[1:]):
        return cell.AXES
    axes = endless_axes(key)
    return axes if len(axes) == body.ranks[0] else cell.AXES


def _centre(
    key: FrameResult, body: Body, walled: tuple[int, ...], subject: np.ndarray | None
) -> np.ndarray:
    main, box = body.seats[body.main], key.box
    centre = (main.min(axis=0) + main.max(axis=0)) / 2
    if box is None:
        return centre
    if not body.ranks and (_waves(body, box)[1] > _GATHERED / 2).all():
        centre = _waves(body, box)[0] @ box
        for _ in range(3):
            centre = cell.nearest(main, centre, box).mean(axis=0)
        return centre
    normal = normal_axis(body.directors)
    inverted = bool(key.morphology and key.morphology.phase.startswith("inverted"))
    tails, heads = body.tails, body.seats + 0.5 * body.directors
    seats = main if len(walled) < 3 else body.seats
    # A box vector also shifts the axes before its own, so those are settled later.
    for axis in (2, 1, 0):
        length = box[axis, axis]
        if axis not in walled:
            centre[axis] = (seats[:, axis].min() + seats[:, axis].max()) / 2
        else:
            crest = _crest(seats, axis, length, normal) if subject is None else subject[axis]
            places, density = cell.profile(tails[:, axis], length, crest)
            centre[axis] = crest
            if axis == normal or density.min() < _GAP:  # the walls go between the layers
                if subject is not None:
                    density = density + 2 * np.abs(places - crest - length / 2) / length
                centre[axis] = places[density.argmin()] - length / 2
            elif inverted and subject is None:  # or between the channels
                places, density = cell.profile(heads[:, axis], length, crest)
                centre[axis] = places[density.argmin()] - length / 2
            tails, heads, seats = (
                cell.wrapped(p, centre, box, [axis]) for p in (tails, heads, seats)
            )
        if subject is not None:
            subject = cell.wrapped(subject, centre, box, [axis])
    return centre


def _crest(seats: np.ndarray, axis: int, length: float, normal: int | None) -> float:
    """Where a sheet bulges most, or anything else is densest."""
    if normal is None or normal == axis:
        return cell.harmonic(seats[:, axis], length)[0]
    heights = seats[:, normal] - seats[:, normal].mean()
    downwards = (heights**3).mean() < -0.3 * heights.std() ** 3
    return cell.harmonic(seats[:, axis], length, -heights if downwards else heights)[0]
