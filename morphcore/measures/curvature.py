"""A quadric through the markers around one lipid.

In a frame (x, y, h) with h towards the water, and with d² = x² + y² + h², the surface is

    h = c + bx x + by y + A d² + B (x² - y²) + C x y + G h²

With G = 0 that is exact for any sphere, which a paraboloid is not. G is not fitted, because noise
would decide it; it follows from the curvatures so that a cylinder is exact as well.
"""

import math

import numpy as np

from morphcore.grid.jit import helper
from morphcore.grid.simd import cell, put
from morphcore.grid.vectors import Vector, unit

#: Kernels cast indices, so that a helper compiles once and unsigned ones skip a test for sign.
Index = int | np.integer

#: Keeps the equations solvable along a row of lipids, and is too small to bias a curvature.
_RIDGE = 1e-5


@helper
def dot(vectors: np.ndarray, row: Index, other: Vector) -> float:
    return vectors[row, 0] * other[0] + vectors[row, 1] * other[1] + vectors[row, 2] * other[2]


@helper
def solve(sums: np.ndarray) -> tuple[float, Vector, float, float]:
    """Height, normal, mean and Gaussian curvature of the surface above the origin."""
    for row in range(1, 6):
        sums[row, row] += _RIDGE * sums[0, 0]
    # With a known width and whole loops, the compiler keeps all of this in registers.
    for pivot in range(6):
        inverse = 1.0 / cell(sums, pivot, pivot, 8)
        for column in range(8):
            if column > pivot:
                put(sums, pivot, column, 8, cell(sums, pivot, column, 8) * inverse)
        for row in range(6):
            factor = cell(sums, row, pivot, 8)
            for column in range(8):
                if row != pivot and column > pivot:
                    taken = factor * cell(sums, pivot, column, 8)
                    put(sums, row, column, 8, cell(sums, row, column, 8) - taken)

    # A cylinder has G = A and B² + C²/4 = A²; a sphere and a symmetric saddle have G = 0.
    g = 0.0
    for _ in range(4):
        a = sums[3, 6] - g * sums[3, 7]
        skew = (sums[4, 6] - g * sums[4, 7]) ** 2 + 0.25 * (sums[5, 6] - g * sums[5, 7]) ** 2
        g = 2 * a * skew / (a * a + skew + 1e-30)
    for row in range(6):
        sums[row, 6] -= g * sums[row, 7]
    c, gx, gy, a = sums[0, 6], sums[1, 6], sums[2, 6], sums[3, 6]
    xx, yy, xy, hh = 2 * (a + sums[4, 6]), 2 * (a - sums[4, 6]), sums[5, 6], 2 * (a + g)

    gh = math.sqrt(max(1 - 2 * hh * c, 0.04))
    norm = gx * gx + gy * gy + gh * gh
    along = xx * gx * gx + yy * gy * gy + 2 * xy * gx * gy + hh * gh * gh
    mean = (along - norm * (xx + yy + hh)) / (2 * norm * math.sqrt(norm))
    gaussian = gh * gh * (xx * yy - xy * xy) + hh * (yy * gx * gx + xx * gy * gy - 2 * xy * gx * gy)
    return 2 * c / (1 + gh), unit(-gx, -gy, gh), mean, gaussian / (norm * norm)
