"""Which lipids' Voronoi cells touch, read off the rays that measured their area."""

import numpy as np

from morphcore.grid.jit import vectorised
from morphcore.grid.simd import into, load_wide, over, scaled, total
from morphcore.measures.area import RAYS, along_rays
from morphcore.measures.crowd import INDEX, SITE_OF, SITE_X, SITE_Y
from morphcore.measures.curvature import Index

MOST = 10  # neighbours of a cell; the average is six
_ROUNDING = np.float32(1 - 1e-5)


@vectorised
def keep_sites(sites: np.ndarray, count: Index, crowd: np.ndarray) -> None:
    """Those of a protein are about to replace `sites`, so the crowd keeps them."""
    for n in range(count):
        crowd[SITE_X, n], crowd[SITE_Y, n], crowd[SITE_OF, n] = (
            sites[0, n],
            sites[1, n],
            sites[2, n],
        )


@vectorised
def borders(
    crowd: np.ndarray, count: Index, nearness: np.ndarray, radius: float, row: np.ndarray
) -> None:
    """Fill `row` with `MOST` markers that end a ray, or -1, then the lengths of their edges."""
    rays, found = load_wide(nearness, 0), 0
    reached, squares = scaled(rays, _ROUNDING), into(scaled(rays, rays), 1.0)
    for n in range(MOST):
        row[n], row[MOST + n] = -1, 0
    for n in range(count):
        x, y = crowd[SITE_X, n], crowd[SITE_Y, n]
        ends = ~over(reached, along_rays(x, y)) & (1 << RAYS) - 1
        if ends and found < MOST:
            # A ray of length r sweeps r² dθ / d of a line at distance d.
            length = total(squares, ends) * np.sqrt(x * x + y * y) * (2 * np.pi / RAYS) * radius
            row[found], row[MOST + found] = crowd[INDEX, int(crowd[SITE_OF, n])], length
            found += 1
