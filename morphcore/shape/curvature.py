"""Normals, area and curvature of the smooth surface, free of the voxels' staircase.

The field gives each boundary vertex a position and a normal. Both are averaged along the surface
with the same weights, and the curvature tensor is how the normal changes with position, which is
exact on spheres and cylinders whatever those weights are. Averaging along the surface never mixes
in the far side of a bilayer, or a neighbour across thin water.
"""

import math
from dataclasses import dataclass

import numpy as np

from morphcore.grid.boundary import PATTERN_BITS, PATTERN_EDGES, PATTERN_NORMALS, STEPS, Boundary
from morphcore.grid.density import Field
from morphcore.grid.jit import helper, i64, kernel, u32, u64
from morphcore.grid.periodic import inverse_of
from morphcore.grid.runs import empty, find
from morphcore.grid.simd import LANES, add, cell, choose, load, load_half, put, scaled, store
from morphcore.grid.threads import sharing, spread
from morphcore.grid.vectors import Vector, dot, set_vector, tangents, unit, vector_at
from morphcore.shape.image import Image

#: Variance along the surface that one averaging step adds, in voxels², over all orientations.
STEP_VARIANCE = 0.28
NORMAL_STEPS, _FINE_STEPS = 8, 18
#: (256, 3) for the face ahead of a corner across each axis: 1 if solid lies below it, -1 if above
FACE_AHEAD = (PATTERN_BITS[:, [6, 5, 3]] - PATTERN_BITS[:, [7]]).astype(np.int8, order="C")
#: (256,) the boundary's edges at a corner, with a bit for each of `STEPS`
_EDGE_BITS = np.packbits(PATTERN_EDGES, axis=1, bitorder="little")[:, 0]
_PULLS = PATTERN_BITS[:64, :6] @ STEPS / 6
_NO_PULL = np.zeros(0, np.uint8), np.zeros((0, LANES), np.float32)


@dataclass(frozen=True, eq=False)
class SmoothSurface:
    """Values at the vertices of an image's whole boundary."""

    offset: np.ndarray  #: (n, 3) Å from the lattice corner to the surface
    normal: np.ndarray  #: (n, 3)
    area: np.ndarray  #: (n,) Å²
    fine: np.ndarray  #: (n, 2) principal curvatures k1 >= k2 averaged over about two voxels, 1/Å
    direction: np.ndarray  #: (n, 3) of the first of those
    #: (n, 2) mean curvature before that averaging, and the Å by which its surface had shrunk
    local: np.ndarray


def smooth_surface(image: Image) -> SmoothSurface:
    found, lattice = image.boundary, image.lattice
    count, limit = len(found.pattern), lattice.voxel_volume ** (-1 / 3)
    state, offset = crossings(image, found)
    edges = _EDGE_BITS.take(found.pattern)
    _, tensors, normal, local = differentiated(image, found.neighbours, edges, state, offset)
    tensors = along_surface(found.neighbours, tensors, _FINE_STEPS - NORMAL_STEPS)
    fine, direction = np.empty((count, 2), np.float32), np.empty((count, 3), np.float32)
    spread(_principal, count, tensors, normal, image.blur, limit, fine, direction, cost=25 * count)
    area = np.empty(count, np.float32)
    faces = PATTERN_NORMALS @ inverse_of(lattice.basis).T * lattice.voxel_volume
    spread(_areas, count, found.pattern, faces, normal, fine, image.blur, area, cost=4 * count)
    return SmoothSurface(offset, normal, area, fine, direction, local)


def crossings(image: Image, found: Boundary) -> tuple[np.ndarray, np.ndarray]:
    """For vertices of the boundary, rows of the surface's offset and normal; and the offsets."""
    count, basis = len(found.pattern), image.lattice.basis
    field, level, inverse = image.field, image.level, inverse_of(basis)
    if not image.blur:
        field, level = Field(empty(image.lattice.wrap), np.empty(0, np.float32)), 0.5
    state, offset = np.empty((count, LANES), np.float32), np.empty((count, 3), np.float32)

    def sample(first: int, stop: int) -> None:
        _sample(first, stop, found, field, level, basis, inverse, np.empty(8), state, offset)

    spread(sample, count, cost=80 * count)
    return state, offset


def differentiated(
    image: Image, neighbours: np.ndarray, edges: np.ndarray, state: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `state` of `crossings` averaged, then tensors, normals and `SmoothSurface.local`.
    `edges` has a bit for each neighbour that a vertex has."""
    count, steps = len(state), STEPS @ image.lattice.basis
    # A neighbour's position is relative to its own corner, an edge away.
    pull = np.zeros((64, LANES), np.float32)
    pull[:, :3] = _PULLS @ image.lattice.basis
    state = along_surface(neighbours, state, NORMAL_STEPS, (edges, pull))
    normal, local = np.empty((count, 3), np.float32), np.empty((count, 2), np.float32)
    tensors = np.empty_like(state)
    spread(
        _tensors, count, neighbours, state, steps, offset, normal, local, tensors, cost=30 * count
    )
    return state, tensors, normal, local


def along_surface(
    neighbours: np.ndarray,
    state: np.ndarray,
    steps: int,
    pull: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """Rows of `LANES` values or half as many, averaged among neighbours; `state` is used up. With
    `pull`, each step adds to a vertex the row of the second array that the first names."""
    count, spare = len(state), np.empty_like(state)
    rows, added = pull or _NO_PULL
    if sharing(3 * count) == 1:
        _steps(0, count, steps, neighbours, rows, added, state, spare)
        return spare if steps % 2 else state
    for _ in range(steps):
        spread(_steps, count, 1, neighbours, rows, added, state, spare, cost=3 * count)
        state, spare = spare, state
    return state


@helper
def _around(neighbours: np.ndarray, v: int, side: int, width: int) -> int:
    return i64(u32(cell(neighbours, v, side, 6))) * width


@kernel
def _steps(
    first: int,
    stop: int,
    steps: int,
    neighbours: np.ndarray,
    rows: np.ndarray,
    pull: np.ndarray,
    state: np.ndarray,
    result: np.ndarray,
) -> None:
    """The two arrays take turns, so more than one step needs all the vertices."""
    whole, half = i64(LANES), i64(LANES // 2)
    for _ in range(steps):
        for v in range(first, stop if state.shape[1] == half else first):
            some = load_half(state, _around(neighbours, v, i64(0), half))
            for side in range(1, 6):
                some = add(some, load_half(state, _around(neighbours, v, side, half)))
            store(result, v * half, scaled(some, 1 / 6))
        for v in range(first, stop if state.shape[1] == whole else first):
            total = load(state, _around(neighbours, v, i64(0), whole))
            for side in range(1, 6):
                total = add(total, load(state, _around(neighbours, v, side, whole)))
            total = scaled(total, 1 / 6)
            if len(rows):
                total = add(total, load(pull, i64(rows[u64(v)]) * LANES))
            store(result, v * LANES, total)
        state, result = result, state


@helper
def unshrunk(mean: float, radius: float, inward: float, blur: float) -> tuple[float, float]:
    """The curvatures `mean` ± `radius` on the parallel surface that undoes the shrinking: `inward`
    from averaging, and blur² times the mean curvature from the Gaussian."""
    shift = inward + blur * blur * mean / (1 + min(blur * blur * mean * mean, 1.0))
    larger, smaller = mean + radius, mean - radius
    return (
        larger / min(max(1 + shift * larger, 0.8), 2.0),
        smaller / min(max(1 + shift * smaller, 0.8), 2.0),
    )


@helper
def _pair(field: Field, i: int, j: int, k: int, bits: int, level: float) -> tuple[float, float]:
    """The field less the level at voxels i - 1 and i, made to agree with the cleaned image."""
    run, number = find(field.support, i - 1, j, k)
    left = field.values[number] - level if run >= 0 else -level
    if run >= 0 and number + 1 < field.support.before[run + 1]:
        number += 1
    else:
        number = find(field.support, i, j, k)[1]
    right = field.values[number] - level if number >= 0 else -level
    if (left > 0) != (bits & 1 > 0):
        left = level if bits & 1 else -level
    if (right > 0) != (bits & 2 > 0):
        right = level if bits & 2 else -level
    return left, right


@kernel
def _sample(
    first: int,
    stop: int,
    found: Boundary,
    field: Field,
    level: float,
    basis: np.ndarray,
    inverse: np.ndarray,
    cell: np.ndarray,
    state: np.ndarray,
    offset: np.ndarray,
) -> None:
    """The mean of the level's crossings between the eight voxels, and the gradient there."""
    for v in range(u64(first), u64(stop)):
        i, j, k = i64(found.corner[v, 0]), found.corner[v, 1] - 1, found.corner[v, 2] - 1
        for line in range(4):
            bits = found.pattern[v] >> (2 * line)
            pair = _pair(field, i, j + (line & 1), k + (line >> 1), bits, level)
            cell[2 * line], cell[2 * line + 1] = pair
        x = y = z = crossings = 0.0
        for line in range(4):
            a, b = line & 1, line >> 1
            low, high = cell[2 * a + 4 * b], cell[1 + 2 * a + 4 * b]
            if (low > 0) != (high > 0):
                x, y, z, crossings = x + low / (low - high), y + a, z + b, crossings + 1
            low, high = cell[a + 4 * b], cell[a + 2 + 4 * b]
            if (low > 0) != (high > 0):
                x, y, z, crossings = x + a, y + low / (low - high), z + b, crossings + 1
            low, high = cell[line], cell[line + 4]
            if (low > 0) != (high > 0):
                x, y, z, crossings = x + a, y + b, z + low / (low - high), crossings + 1
        x, y, z = x / crossings, y / crossings, z / crossings
        gx = gy = gz = 0.0
        for line in range(4):
            a, b = line & 1, line >> 1
            along_x, along_z = (x if a else 1 - x), (z if b else 1 - z)
            gx += (cell[2 * a + 4 * b] - cell[1 + 2 * a + 4 * b]) * (y if a else 1 - y) * along_z
            gy += (cell[a + 4 * b] - cell[a + 2 + 4 * b]) * along_x * along_z
            gz += (cell[line] - cell[line + 4]) * along_x * (y if b else 1 - y)
        state[v, 3], state[v, 4], state[v, 5] = unit(
            gx * inverse[0, 0],
            gx * inverse[1, 0] + gy * inverse[1, 1],
            gx * inverse[2, 0] + gy * inverse[2, 1] + gz * inverse[2, 2],
        )
        for axis in range(3):
            along = (x - 0.5) * basis[0, axis] + (y - 0.5) * basis[1, axis]
            state[v, axis] = offset[v, axis] = along + (z - 0.5) * basis[2, axis]
        state[v, 6] = state[v, 7] = 0


@helper
def _three(state: np.ndarray, v: int, lane: int) -> Vector:
    x, y = cell(state, v, lane, LANES), cell(state, v, lane + 1, LANES)
    return np.float64(x), np.float64(y), np.float64(cell(state, v, lane + 2, LANES))


@kernel
def _tensors(
    first: int,
    stop: int,
    neighbours: np.ndarray,
    state: np.ndarray,
    edges: np.ndarray,
    offset: np.ndarray,
    normal: np.ndarray,
    local: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fit d(normal) = S d(position) over each vertex's edges. Store S as xx, yy, zz, xy, xz, yz,
    and then how far averaging has pulled the vertex inwards."""
    for v in range(first, stop):
        (mx, my, mz), here = _three(state, v, i64(3)), _three(state, v, i64(0))
        nx, ny, nz = unit(mx, my, mz)
        (ux, uy, uz), (wx, wy, wz) = tangents((nx, ny, nz))
        aa = bb = 1e-3 * edges[1, 0] ** 2
        ab = pa = pb = qa = qb = 0.0
        for side in range(6):
            other = i64(u32(cell(neighbours, v, side, 6)))
            (dx, dy, dz), there = vector_at(edges, side), _three(state, other, i64(0))
            dx, dy, dz = dx + there[0] - here[0], dy + there[1] - here[1], dz + there[2] - here[2]
            a, b = dx * ux + dy * uy + dz * uz, dx * wx + dy * wy + dz * wz
            a, b = choose(other == v, 0.0, a), choose(other == v, 0.0, b)
            turned = _three(state, other, i64(3))
            p, q = dot(turned, (ux, uy, uz)), dot(turned, (wx, wy, wz))
            aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
            pa, pb, qa, qb = pa + p * a, pb + p * b, qa + q * a, qb + q * b
        # The averaged normals are shorter than one; dividing by that length normalises them.
        scale = 1 / ((aa * bb - ab * ab) * max(mx * nx + my * ny + mz * nz, 0.3))
        uu, ww = (pa * bb - pb * ab) * scale, (qb * aa - qa * ab) * scale
        uw = 0.5 * (pb * aa - pa * ab + qa * bb - qb * ab) * scale
        sx, sy, sz = uu * ux + uw * wx, uu * uy + uw * wy, uu * uz + uw * wz
        tx, ty, tz = uw * ux + ww * wx, uw * uy + ww * wy, uw * uz + ww * wz
        inward = dot(vector_at(offset, v), (nx, ny, nz)) - dot(here, (nx, ny, nz))
        xx, yy, zz = sx * ux + tx * wx, sy * uy + ty * wy, sz * uz + tz * wz
        xy, xz, yz = sx * uy + tx * wy, sx * uz + tx * wz, sy * uz + ty * wz
        for column, value in enumerate((xx, yy, zz, xy, xz, yz, inward, 0.0)):
            put(result, v, column, LANES, value)
        set_vector(normal, v, (nx, ny, nz))
        put(local, v, 0, 2, 0.5 * (uu + ww))
        put(local, v, 1, 2, inward)


@kernel
def _principal(
    first: int,
    stop: int,
    state: np.ndarray,
    normal: np.ndarray,
    blur: float,
    limit: float,
    principal: np.ndarray,
    direction: np.ndarray,
) -> None:
    """Eigenvalues of the tensor, and the direction of the larger."""
    for v in range(first, stop):
        nx, ny, nz = vector_at(normal, v)
        (ux, uy, uz), (wx, wy, wz) = tangents((nx, ny, nz))
        (xx, yy, zz), (xy, xz, yz) = _three(state, v, i64(0)), _three(state, v, i64(3))
        sx, sy = xx * ux + xy * uy + xz * uz, xy * ux + yy * uy + yz * uz
        sz = xz * ux + yz * uy + zz * uz
        ww = xx * wx * wx + yy * wy * wy + zz * wz * wz
        ww += 2 * (xy * wx * wy + xz * wx * wz + yz * wy * wz)
        half, uw = 0.5 * (sx * ux + sy * uy + sz * uz - ww), sx * wx + sy * wy + sz * wz
        mean, radius = 0.5 * (xx + yy + zz), math.sqrt(half * half + uw * uw)
        # Averaging round a bend tips some of its curvature out of the plane; give that back to
        # the direction that bends.
        kept = half + ww
        radius += (mean - kept) * 2 * kept * radius / (kept * kept + radius * radius + 1e-30)
        for side, value in enumerate(
            unshrunk(mean, max(radius, 0.0), np.float64(cell(state, v, 6, LANES)), blur)
        ):
            put(principal, v, side, 2, min(max(value, -limit), limit))
        length = math.sqrt(half * half + uw * uw)
        a, b = (half + length, uw) if half > 0 else (uw, length - half)
        set_vector(direction, v, unit(a * ux + b * wx, a * uy + b * wy, a * uz + b * wz))


@kernel
def _areas(
    first: int,
    stop: int,
    pattern: np.ndarray,
    faces: np.ndarray,
    normal: np.ndarray,
    principal: np.ndarray,
    blur: float,
    area: np.ndarray,
) -> None:
    """Voxel faces projected on the normal, and widened by what the Gaussian took off."""
    for v in range(u64(first), u64(stop)):
        projected = 0.0
        for axis in range(3):
            projected += faces[pattern[v], axis] * normal[v, axis]
        shrink = min((0.5 * blur * (principal[v, 0] + principal[v, 1])) ** 2, 0.25)
        area[v] = projected / (1 - shrink) ** 2
