"""Values averaged along the boundary, a step at a time."""

import numpy as np

from morphcore.grid.jit import helper, i64, kernel, u32, u64
from morphcore.grid.simd import LANES, add, cell, load, load_half, scaled, store
from morphcore.grid.threads import sharing, spread

_NO_PULL = np.zeros(0, np.uint8), np.zeros((0, LANES), np.float32)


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
