"""What every reader of frames offers."""

import copy
import math
from io import FileIO
from typing import Any

import numpy as np

#: Positions of their own and (a, b, c, α, β, γ) or None, both in Å, and the time in ps
Raw = tuple[np.ndarray, Any, float]


class Reader:
    """The frames of one file. What is wrong with the file or a frame raises a `ValueError`."""

    n_atoms: int
    cut_off = False  #: whether part of a frame follows the last whole one
    has_clock = True  #: whether its times are the simulation's

    def __len__(self) -> int:
        raise NotImplementedError

    def read(self, index: int, leading: int) -> Raw:
        """Frame `index`, with the positions of the first `leading` atoms."""
        raise NotImplementedError

    def time(self, index: int) -> float:
        return self.read(index, 1)[2]


def time_of(timestep: Any) -> float:
    """As MDAnalysis' `timestep.time`, without its warning for formats that keep no time."""
    data = timestep.data
    time = data["time"] if "time" in data else max(timestep.frame, 0) * data.get("dt", 1.0)
    return float(time + data.get("time_offset", 0.0))


def raw_of(timestep: Any, leading: int) -> Raw:
    if not timestep.has_positions:
        raise ValueError("it holds no positions")
    positions = np.array(timestep.positions[:leading], order="C")
    return positions, copy.copy(timestep.dimensions), time_of(timestep)


def bytes_at(path: str, start: int, count: int, spare: int = 0) -> np.ndarray:
    """`count` bytes, then `spare` zeros. Not mapped: a failing disk would then kill the process."""
    data = np.empty(count + spare, np.uint8)
    data[count:], rest = 0, data.data[:count]
    with FileIO(path) as stream:
        stream.seek(start)
        while len(rest):
            if not (done := stream.readinto(rest)):
                raise ValueError("the file ends there")
            rest = rest[done:]
    return data


def cell_of(vectors: Any, unit: float = 1.0) -> np.ndarray | None:
    """(a, b, c, α, β, γ) of three box vectors in `unit` Å, rounded as MDAnalysis does."""
    with np.errstate(all="ignore"):
        a, b, c = np.asarray(vectors, np.float32).reshape(3, 3).tolist()
        x, y, z = (math.sqrt(_dot(edge, edge)) for edge in (a, b, c))
        if not (x and y and z):
            return None
        cosines = _dot(b, c) / (y * z), _dot(a, c) / (x * z), _dot(a, b) / (x * y)
        angles = (math.degrees(math.acos(one)) if abs(one) <= 1 else math.nan for one in cosines)
        cell = np.array([x, y, z, *angles], np.float32)
        cell[:3] *= unit
    return cell


def _dot(one: list[float], other: list[float]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
