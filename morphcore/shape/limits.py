"""Refuse an image that would not fit, before anything large is allocated."""

import os

import numpy as np

from morphcore.errors import MorphError
from morphcore.grid import sets
from morphcore.grid.lattice import Lattice, fit, too_fine
from morphcore.grid.runs import size
from morphcore.parameters import Parameters

MOST_VOXELS = 1_500_000_000
_WIDEST_SIGMA, _WIDEST_SCALE = 10, 100  # voxels
_BYTES_PER_VOXEL = 16  # the field, and its share of the surface


def voxel_limit() -> int:
    """Stored voxels allowed: a fixed ceiling, or fewer on a machine with little memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return MOST_VOXELS
    return min(MOST_VOXELS, memory // _BYTES_PER_VOXEL)


def check_resolution(parameters: Parameters) -> None:
    """Time grows as the cube of the Gaussian's width in voxels, and the square of the scale."""
    sigma = parameters.sigma if parameters.image == "gaussian" else parameters.cloud_radius / 2
    fitting = max(sigma / _WIDEST_SIGMA, parameters.scale / _WIDEST_SCALE)
    if parameters.spacing < fitting:
        raise MorphError(
            f"sigma may be {_WIDEST_SIGMA} voxels and scale {_WIDEST_SCALE}; lower them, or with "
            f"them a spacing of {np.ceil(fitting * 10) / 10:g} Å or more would fit."
        )


def check_size(lattice: Lattice, points: np.ndarray, atoms: np.ndarray, reach: float) -> None:
    """Raise if the voxels within `reach` Å of `points[atoms]` are more than the limit."""
    nx, ny, nz = lattice.shape
    spacing, limit = lattice.voxel_volume ** (1 / 3), voxel_limit()
    working_planes = 2 * reach / spacing
    if nx * ny * (nz + working_planes) <= limit:
        return
    coarse, coordinates = fit(points, atoms, lattice.box, max(reach, spacing), reach)
    occupied = size(sets.rasterize(sets.layer(coarse.wrap, coordinates), -1, 1))
    needed = occupied * coarse.voxel_volume / lattice.voxel_volume + nx * ny * working_planes
    if needed > limit:
        raise too_fine(float(f"{spacing:.2g}"), spacing * 1.03 * np.cbrt(needed / limit))
