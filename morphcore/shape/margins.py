"""The faces beside a wall, as they would lie if the tails went on.

Smoothing rounds the corner between a face and a wall, and tilts the image's normals for about
three widths. A plane through the lipids around a point does not depend on which lipids are
missing, so there the normals come from such planes. Nothing is averaged across a wall.
"""

from typing import NamedTuple

import numpy as np

from morphcore.grid.boundary import Boundary
from morphcore.grid.cells import Cells, bin_points, near
from morphcore.grid.jit import kernel
from morphcore.grid.threads import spread
from morphcore.grid.vectors import tangents, unit
from morphcore.lipids.records import Lipids
from morphcore.shape.crossings import crossings
from morphcore.shape.curvature import SmoothSurface, differentiated
from morphcore.shape.image import Image
from morphcore.shape.walls import Rods, find_walls, steps_from

#: In widths of the image, along the surface from a wall: the planes alone count up to the first,
#: and the image alone from the second. Averaging carries the change to the third, and draws on
#: what lies within the fourth.
_ROUNDED, _TRUE, _CHANGED, _DRAWN_ON = 2.7, 5.3, 7.0, 10.0
_PLANE_RADIUS = 20.0  # Å; about 20 lipids, and half of them at an edge
_SURFACE = 0.75  # of the way from the centre of its tails to its head, a lipid leaves the solid
_RIDGE = 2.0  # Å²; where the lipids lie in a row, they keep the direction of their chains


class Margin(NamedTuple):
    """The values of a `SmoothSurface`, put right beside the walls."""

    wall: np.ndarray  #: (n,) bool
    links: np.ndarray  #: (n, 6) the boundary's neighbours, but none that lead from a face to a wall
    offset: np.ndarray
    normal: np.ndarray
    local: np.ndarray


def find_margin(
    image: Image,
    smooth: SmoothSurface,
    positions: np.ndarray,
    lipids: Lipids,
    directors: np.ndarray,
) -> Margin | None:
    """None if the boundary has no wall."""
    if not (walls := find_walls(image, smooth, positions, lipids, directors)):
        return None
    wall, rods = walls
    found, spacing = image.boundary, image.lattice.edges.mean()
    width = max(image.blur / spacing, 1.0)
    distance = steps_from(found.neighbours, wall, round(_DRAWN_ON * width) + 1) / width
    if image.coordinates is None:  # the lipids of one frame cannot mend the image of many
        wall = distance <= _ROUNDED
    chosen = np.flatnonzero(~wall & (distance <= _DRAWN_ON)).astype(np.int32)
    place = np.full(len(wall), -1, np.int32)
    place[chosen] = own = np.arange(len(chosen), dtype=np.int32)
    around, distance = found.neighbours.take(chosen, axis=0), distance[chosen]
    links = found.neighbours.copy()
    links[chosen] = np.where(wall[around], chosen[:, None], around)
    inner = place[around]
    inner = np.where(inner < 0, own[:, None], inner)
    part = Boundary(found.vertices, found.corner[chosen], found.pattern[chosen], inner)

    state, offset = crossings(image, part)
    if image.coordinates is not None:
        share = np.clip((_TRUE - distance) / (_TRUE - _ROUNDED), 0, 1)
        points = image.lattice.positions(part.corner) + offset
        _follow_lipids(image, rods, points, smooth.normal[chosen], share, state)
    edges = np.packbits(inner != own[:, None], axis=1, bitorder="little")[:, 0]
    averaged, _, normal, local = differentiated(image, inner, edges, state, offset)

    changed = distance <= _CHANGED
    columns = smooth.offset.copy(), smooth.normal.copy(), smooth.local.copy()
    for column, values in zip(columns, (averaged[:, :3], normal, local), strict=True):
        column[chosen[changed]] = values[changed]
    return Margin(wall, links, *columns)


def _follow_lipids(
    image: Image,
    rods: Rods,
    points: np.ndarray,
    normals: np.ndarray,
    share: np.ndarray,
    state: np.ndarray,
) -> None:
    cells = bin_points(rods.centres + _SURFACE * rods.stems, image.lattice.box, _PLANE_RADIUS)

    def fit(first: int, stop: int) -> None:
        scratch = np.empty(512, np.int32), np.empty((512, 3), np.float32), np.empty(512)
        _fit_planes(first, stop, points, normals, share, cells, rods.stems, *scratch, state)

    spread(fit, len(points), cost=500 * len(points))


@kernel
def _fit_planes(
    first: int,
    stop: int,
    points: np.ndarray,
    normals: np.ndarray,
    share: np.ndarray,
    cells: Cells,
    stems: np.ndarray,
    found: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
) -> None:
    """Move the position and normal in `state` by their `share` towards those of the plane. A plane
    has the normal of the middle of its lipids, so the position slides there."""
    for p in range(first, stop):
        if share[p] == 0:
            continue
        count = near(cells, points[p, 0], points[p, 1], points[p, 2], _PLANE_RADIUS, found, offsets)
        total = cx = cy = cz = nx = ny = nz = 0.0
        for n in range(count):
            x, y, z = offsets[n, 0], offsets[n, 1], offsets[n, 2]
            sx, sy, sz = stems[found[n], 0], stems[found[n], 1], stems[found[n], 2]
            weight = (1 - (x * x + y * y + z * z) / _PLANE_RADIUS**2) ** 2
            weight *= sx * normals[p, 0] + sy * normals[p, 1] + sz * normals[p, 2] > 0
            weights[n], total = weight, total + weight
            cx, cy, cz = cx + weight * x, cy + weight * y, cz + weight * z
            nx, ny, nz = nx + weight * sx, ny + weight * sy, nz + weight * sz
        if total == 0:
            continue
        cx, cy, cz = cx / total, cy / total, cz / total
        nx, ny, nz = unit(nx, ny, nz)
        for _ in range(2):
            (ux, uy, uz), (wx, wy, wz) = tangents((nx, ny, nz))
            uu = ww = _RIDGE * total
            uw = uh = wh = 0.0
            for n in range(count):
                x, y, z = offsets[n, 0] - cx, offsets[n, 1] - cy, offsets[n, 2] - cz
                u, w = x * ux + y * uy + z * uz, x * wx + y * wy + z * wz
                h, weight = x * nx + y * ny + z * nz, weights[n]
                uu, uw, ww = uu + weight * u * u, uw + weight * u * w, ww + weight * w * w
                uh, wh = uh + weight * u * h, wh + weight * w * h
            inverse = 1 / (uu * ww - uw * uw)
            a, b = (uh * ww - wh * uw) * inverse, (wh * uu - uh * uw) * inverse
            nx, ny, nz = unit(nx - a * ux - b * wx, ny - a * uy - b * wy, nz - a * uz - b * wz)
        rise = cx * nx + cy * ny + cz * nz
        for axis, (centre, along) in enumerate(((cx, nx), (cy, ny), (cz, nz))):
            state[p, axis] += share[p] * (centre - rise * along)
            state[p, 3 + axis] += share[p] * (along - state[p, 3 + axis])
