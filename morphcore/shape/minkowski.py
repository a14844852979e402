"""The exact Minkowski functionals of an image, as sums over the patterns at its corners.

A corner owns an eighth of each cube, a quarter of each face and half of each edge that it touches,
so Table I of Fuhrmans (2010) holds for each of the 256 patterns alone. Faces and edges are counted
per axis, which keeps the result exact for voxels that are not quite cubes.
"""

import itertools

import numpy as np

from morphcore.grid.boundary import BIT_OFFSETS, PATTERN_BITS
from morphcore.shape.image import Image


def _share(extends: tuple[int, ...]) -> np.ndarray:
    """Each pattern's share of the cells that extend along just these axes."""
    axes = list(extends)
    share = np.zeros(256)
    for side in itertools.product((0, 1), repeat=len(axes)):
        share += PATTERN_BITS[:, (BIT_OFFSETS[:, axes] == side).all(axis=1)].any(axis=1)
    return share / 2 ** len(axes)


_CUBES = _share((0, 1, 2))
_FACES = np.stack([_share(axes) for axes in ((1, 2), (0, 2), (0, 1))], axis=1)  # by normal
_EDGES = np.stack([_share((axis,)) for axis in range(3)], axis=1)
#: (256, 3) boundary faces by normal
_AREA = 2 * (_FACES - _CUBES[:, None])
#: (256, 3) twice the mean breadth, in edges along each axis
_BREADTH = _CUBES[:, None] - (_FACES.sum(axis=1, keepdims=True) - _FACES) + _EDGES
_EULER = -_CUBES + _FACES.sum(axis=1) - _EDGES.sum(axis=1) + _share(())


def pattern_table(edges: np.ndarray) -> np.ndarray:
    """(256, 3) area in Å², integrated mean curvature in Å and Euler characteristic."""
    table = np.empty((256, 3))
    table[:, 0] = _AREA @ (edges.prod() / edges)
    table[:, 1] = _BREADTH @ (np.pi * edges)
    table[:, 2] = _EULER
    return table


def exact_functionals(image: Image, component: np.ndarray | None = None) -> np.ndarray:
    """(n, 4) volume, area, integrated mean curvature and Euler characteristic: one row for the
    image or, given `component_of_vertices`, one for each component."""
    keys, voxels = image.boundary.pattern, image.solid.sizes
    if component is None:
        voxels = voxels.sum(keepdims=True)
    elif len(voxels) > 1:
        keys = keys + 256 * component
    counts = np.bincount(keys, minlength=256 * len(voxels)).reshape(-1, 256)
    values = np.empty((len(voxels), 4))
    values[:, 0] = voxels * image.lattice.voxel_volume
    values[:, 1:] = counts @ pattern_table(image.lattice.edges)
    return values
