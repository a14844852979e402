"""The water spaces that each aggregate borders."""

import numpy as np

from morphcore.grid import sets
from morphcore.grid.boundary import touching_voxels
from morphcore.grid.components import Components, label
from morphcore.grid.runs import lookup
from morphcore.shape.image import Image
from morphcore.shape.sections import Neck

_LEAST_SHARE = 0.02  # of an aggregate's surface; a smaller space is a droplet within it
_LEAST_LUMEN = 0.05  # of an aggregate's surface, once sealed
_ONE_SIDED = 0.5  # length of the mean normal
_SAMPLES = 200_000
_SEAL = 8.0  # Å by which proteins are grown, enough to close a channel through one


def bordering_ranks(image: Image, component: np.ndarray) -> list[list[int]]:
    """For each component of the solid, the periodic ranks of the water spaces along it."""
    water = image.water
    count, spaces = len(image.solid.sizes), len(water.sizes)
    if spaces <= 1:
        return [water.ranks.tolist()] * count
    sample = slice(0, None, len(component) // _SAMPLES | 1)
    owner = component[sample].astype(np.int64)
    keys = owner * spaces + image.water_of_vertices[sample]
    if count * spaces <= len(keys):
        shared = np.bincount(keys)
        shared = shared[pairs := shared.nonzero()[0]]
    else:
        pairs, shared = np.unique(keys, return_counts=True)
    pairs = pairs[shared >= _LEAST_SHARE * np.bincount(pairs // spaces, shared)[pairs // spaces]]
    ranks: list[list[int]] = [[] for _ in range(count)]
    for solid, space in zip(*np.divmod(pairs, spaces), strict=True):
        ranks[solid].append(int(water.ranks[space]))
    return ranks


def enclosed(rank: int, bordering: list[int]) -> int:
    """How many of the bordering spaces lie within an aggregate and not around it."""
    if rank <= 1:
        return max(len(bordering) - 1, 0)
    return sum(space < rank for space in bordering)


def sealed_lumens(
    image: Image,
    component: np.ndarray,
    normals: np.ndarray,
    defects: list[Neck],
    excluded: np.ndarray,
) -> list[list[int]]:
    """For each component the ranks of the spaces that it encloses once pores and proteins are
    closed off, so that a leaky vesicle is still a vesicle.

    Growing a protein also traps pockets against the membrane. A lumen has more of the surface
    than they, and has it on all sides.
    """
    water, count = _sealed_water(image, defects, excluded), len(image.solid.sizes)
    sample = slice(0, None, len(component) // _SAMPLES | 1)
    runs, _ = lookup(water.runs, touching_voxels(image.boundary, sample, inside=False))
    owner, wet, spaces = component[sample].astype(np.int64), runs >= 0, max(len(water.sizes), 1)
    pairs, pair, shared = np.unique(
        owner[wet] * spaces + water.label[runs[wet]], return_inverse=True, return_counts=True
    )
    solids, lumens = np.divmod(pairs, spaces)
    facing = np.linalg.norm([np.bincount(pair, axis) for axis in normals[sample][wet].T], axis=0)
    inner = (water.ranks[lumens] <= image.solid.ranks[solids]) & (facing < _ONE_SIDED * shared)
    inner &= shared >= _LEAST_LUMEN * np.bincount(owner)[solids]
    ranks: list[list[int]] = [[] for _ in range(count)]
    for solid, lumen in zip(solids[inner], lumens[inner], strict=True):
        ranks[solid].append(int(water.ranks[lumen]))
    return ranks


def _sealed_water(image: Image, defects: list[Neck], excluded: np.ndarray) -> Components:
    lattice = image.lattice
    step, solid = lattice.edges.min() / 2, image.solid.runs
    plugs = [_plug(defect, step) for defect in defects if defect.kind == "pore"]
    for points, reach in ((plugs, 1), ([excluded], max(round(_SEAL / lattice.edges.mean()), 1))):
        if sum(map(len, points)):
            layered = sets.layer(lattice.wrap, lattice.locate(np.concatenate(points)))
            solid = sets.union(solid, sets.rasterize(layered, -reach, reach))
    return label(sets.complement(solid), diagonal=False)


def _plug(pore: Neck, step: float) -> np.ndarray:
    """Points on the fan of triangles from a pore's centre to just inside its wall."""
    spokes = pore.wall - pore.centre
    length = np.linalg.norm(spokes, axis=1, keepdims=True) + 1e-6
    spokes = spokes * (1.05 + 2 * step / length)
    shares = np.linspace(0, 1, int(length.max() / step) + 4)
    first, second = (axis[..., None, None] for axis in np.meshgrid(shares, shares))
    fan = first * (second * spokes + (1 - second) * np.roll(spokes, 1, axis=0))
    return pore.centre + fan.reshape(-1, 3)
