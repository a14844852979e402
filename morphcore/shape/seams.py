"""The image of the tails, kept open where two leaflets lie head to head.

With small heads and next to no water, the gap between two tail layers is narrower than the
Gaussian, which bridges it. Such a seam is full of heads, and its lipids lie along one axis and
face each other. A stalk has no heads in it, and its lipids fan out.
"""

from dataclasses import replace

import numpy as np

from morphcore.files.frame import Frame
from morphcore.grid.density import Field
from morphcore.grid.jit import helper, i64, kernel, u64
from morphcore.grid.lattice import Lattice
from morphcore.grid.neighbours import nearest, within
from morphcore.grid.runs import find, lookup
from morphcore.grid.threads import spread
from morphcore.grid.vectors import Vector, dot, unit, vector_at
from morphcore.lipids.anatomy import anatomy_of
from morphcore.lipids.records import Lipids
from morphcore.parameters import Parameters
from morphcore.shape.image import Image, cut, make_field, sample

_IN_SEAM, _BEYOND = 3.0, 8.0  # Å ahead of where head meets tail
_NEARLY = 0.7  # of the level; a seam denser than this may close between the samples
_AROUND = 12.0  # Å
_ALONG = 0.7  # cosine
_FEWEST, _LAYERED = 3, 0.85  # lipids around that point each way, and their share of all
_WIDENINGS = (5.0, 6.5, 8.0)  # Å round the seam that are cleared of tails, as few as will do


def tail_image(frame: Frame, lipids: Lipids, pointing: np.ndarray, parameters: Parameters) -> Image:
    """`pointing` are the lipids' directors."""
    lattice, field, level, coordinates = tail_field(frame, lipids, pointing, parameters)
    return replace(cut(lattice, field, level, parameters), coordinates=coordinates)


def tail_field(
    frame: Frame, lipids: Lipids, pointing: np.ndarray, parameters: Parameters
) -> tuple[Lattice, Field, float, np.ndarray]:
    """As `make_field`, and no different unless a seam is bridged."""
    anatomy = anatomy_of(lipids)
    atoms = anatomy.tails.atoms
    lattice, field, level, coordinates = make_field(frame.positions, atoms, frame.box, parameters)
    if parameters.image != "gaussian":
        return lattice, field, level, coordinates
    anchors = frame.positions.take(anatomy.anchor, axis=0)
    probes = np.empty((2, len(anchors), 3), np.float32)
    spread(_probe, len(anchors), anchors, pointing, probes, cost=6 * len(anchors))
    beyond, ahead = lattice.locate(probes.reshape(-1, 3)).reshape(probes.shape)
    marks = np.zeros(len(anchors), bool)
    covered = spread(
        _buried, len(anchors), field, level, beyond, ahead, marks, cost=30 * len(marks)
    )
    if sum(covered) < _FEWEST or not len(buried := marks.nonzero()[0]):
        return lattice, field, level, coordinates
    start, found, offsets = within(anchors, probes[1].take(buried, 0), frame.box, _AROUND)
    seam: np.ndarray = np.empty((len(buried), 3), np.float32)
    seam = seam[: _seam_points(anchors, pointing, buried, start, found, offsets, seam)]
    kept = np.ones(len(atoms), bool)
    for reach in _WIDENINGS if len(seam) else ():
        if not len(seam := seam[_values(lattice, field, seam) > _NEARLY * level]):
            break
        kept &= nearest(seam, frame.positions[atoms], frame.box, reach)[0] < 0
        field = sample(lattice, coordinates[kept], int(kept.sum()), parameters)
    return lattice, field, level, coordinates


def _values(lattice: Lattice, field: Field, points: np.ndarray) -> np.ndarray:
    voxels = lookup(field.support, lattice.locate(points))[1]
    return np.where(voxels >= 0, field.values.take(voxels), 0) if len(field.values) else 0 * voxels


@helper
def _axis(pointing: np.ndarray, lipid: int) -> Vector:
    return unit(*vector_at(pointing, lipid))


@kernel
def _probe(
    first: int, stop: int, anchors: np.ndarray, pointing: np.ndarray, probes: np.ndarray
) -> None:
    """The points `_BEYOND` and `_IN_SEAM` of each lipid."""
    for lipid in range(u64(first), u64(stop)):
        for axis, along in enumerate(_axis(pointing, i64(lipid))):
            probes[0, lipid, axis] = anchors[lipid, axis] + _BEYOND * along
            probes[1, lipid, axis] = anchors[lipid, axis] + _IN_SEAM * along


@helper
def _exceeds(field: Field, coordinates: np.ndarray, row: int, level: float) -> bool:
    at = coordinates[row]
    number = find(field.support, i64(at[0]), i64(at[1]), i64(at[2]))[1]
    return (number >= 0) & (field.values[u64(max(number, 0))] > level)


@kernel
def _buried(
    first: int,
    stop: int,
    field: Field,
    level: float,
    beyond: np.ndarray,
    ahead: np.ndarray,
    marks: np.ndarray,
) -> int:
    """Mark the lipids that have tails at both probes, and say how many have at the farther one."""
    covered = 0
    for lipid in range(first, stop if len(field.values) else first):
        if _exceeds(field, beyond, lipid, level):
            marks[lipid], covered = _exceeds(field, ahead, lipid, _NEARLY * level), covered + 1
    return covered


@kernel
def _seam_points(
    anchors: np.ndarray,
    pointing: np.ndarray,
    buried: np.ndarray,
    start: np.ndarray,
    found: np.ndarray,
    offsets: np.ndarray,
    seam: np.ndarray,
) -> int:
    """List points midway between each of the `buried` lipids that is in a seam and those that it
    faces, given the lipids around its probe, and say how many."""
    count = 0
    for row in range(len(seam)):
        own, facing, beside, heights = _axis(pointing, i64(buried[row])), 0, 0, 0.0
        for entry in range(start[row], start[row + 1]):
            cosine = dot(own, _axis(pointing, i64(found[entry])))
            height = dot(own, vector_at(offsets, entry))
            if cosine < -_ALONG and height > -2 * _IN_SEAM:
                facing, heights = facing + 1, heights + height + _IN_SEAM
            beside += cosine > _ALONG
        around = start[row + 1] - start[row]
        if min(facing, beside) >= _FEWEST and facing + beside >= _LAYERED * around:
            for axis in range(3):
                seam[count, axis] = anchors[buried[row], axis] + heights / facing / 2 * own[axis]
            count += 1
    return count
