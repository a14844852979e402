"""Fusion pores that are tubes, too long or too wide to pass for necks."""

from collections.abc import Callable

import numpy as np

from morphcore.grid.periodic import nearest_image
from morphcore.shape import necks
from morphcore.shape.content import unit
from morphcore.shape.curvature import SmoothSurface
from morphcore.shape.fillings import clear_of
from morphcore.shape.image import Image
from morphcore.shape.sections import SAME_LAYER, Neck, distinct

_NARROW_TUBE = 0.03  # 1/Å round the inner wall
_UPRIGHT = 0.2  # cosine between the normal of a tube's wall and that of the layers
_COAXIAL = 0.9  # cosine
_TUBE_WALL = 2500.0  # Å², less than a tube has that is too long to be a neck
_PATCH, _SEED_EVERY = 200.0, 5  # Å² of surface for each point looked at, and points to a seed


def long_necks(
    image: Image,
    smooth: SmoothSurface,
    search: Callable[..., np.ndarray],
    component: np.ndarray,
    wanted: np.ndarray,
    excluded: np.ndarray,
    known: list[Neck],
) -> list[Neck]:
    """Those that are not `known`. Among layers a tube stands across them, as the gap between two
    tubes does not. Between vesicles only its narrow inner wall shows it."""
    lattice, ranks = image.lattice, image.solid.ranks
    box, origin = lattice.box, lattice.positions(np.zeros(3))
    sample = np.arange(0, len(smooth.area), round(_PATCH / lattice.voxel_volume ** (2 / 3)) | 1)
    sample = sample[(wanted & (ranks != 1)).take(component.take(sample))]
    larger, smaller = smooth.fine.take(sample, axis=0).T.copy()
    wall = (smaller < -_NARROW_TUBE) & (np.abs(larger) < _NARROW_TUBE / 2)
    layers, hollow = (ranks >= 2).take(component.take(sample)), larger + smaller < -_NARROW_TUBE / 3
    if np.count_nonzero(wall | layers & hollow) * _PATCH < _TUBE_WALL:
        return []
    normals, axes = smooth.normal.take(sample, axis=0), smooth.direction.take(sample, axis=0)
    if (narrow := wall & ~layers).any():
        # The noise on a small vesicle's inner leaflet has no common axis.
        common = np.linalg.eigh(axes[narrow].T @ axes[narrow])[1][:, 2]
        wall &= np.abs(axes @ common) > _COAXIAL
    if layers.any():
        across = _layer_normal(image, normals)
        upright = (np.abs(normals @ across) < _UPRIGHT) & hollow
        axes[layers], wall = across, np.where(layers, upright, wall)
    if wall.sum() * _PATCH < _TUBE_WALL:
        return []
    sample, normals, axes = sample[wall], normals[wall], axes[wall]
    points = image.boundary.corner[sample] @ lattice.basis + smooth.offset[sample]
    free = clear_of(excluded, points + origin, normals, box)
    for neck in known:
        apart = np.linalg.norm(nearest_image(points + origin - neck.centre, box), axis=1)
        free &= apart > neck.radius + SAME_LAYER
    if free.sum() * _PATCH < _TUBE_WALL / 2:
        return []
    some = np.flatnonzero(free)[::_SEED_EVERY]
    around = unit(np.cross(normals[some], axes[some]))
    rows = search(points[some], np.cross(axes[some], around), around, tilting=False, tubes=True)
    return [
        tube
        for tube in distinct(rows, origin, box, necks.LONGEST_TUBE)
        if not any(_on_axis(neck, tube, box) for neck in known if neck.kind == tube.kind)
    ]


def _layer_normal(image: Image, normals: np.ndarray) -> np.ndarray:
    """From the box if the layers are sheets, since a long tube may outweigh them."""
    sheets = [basis for basis in image.solid.periods.values() if len(basis) == 2]
    sheets += [basis for basis in image.water.periods.values() if len(basis) == 2 and not sheets]
    if not sheets:
        return np.linalg.eigh(normals.T @ normals)[1][:, 2]
    first, second = np.array(sheets[0]) @ image.lattice.box
    normal = first[[1, 2, 0]] * second[[2, 0, 1]] - first[[2, 0, 1]] * second[[1, 2, 0]]
    return normal / np.linalg.norm(normal)


def _on_axis(neck: Neck, tube: Neck, box: np.ndarray | None) -> bool:
    apart = nearest_image(neck.centre - tube.centre, box)
    return bool(np.linalg.norm(np.cross(apart, tube.axis)) < neck.radius + tube.radius)
