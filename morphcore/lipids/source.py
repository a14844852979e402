"""A system and its frames, from files or from a Universe."""

import copy
import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from morphcore.errors import MorphError
from morphcore.files.atoms import AtomTable
from morphcore.files.boxes import BadFrame
from morphcore.files.trajectories import FileFrames, UniverseFrames
from morphcore.lipids.groups import Selector
from morphcore.lipids.recognise import plain as plain_lipids
from morphcore.lipids.recognise import recognise
from morphcore.lipids.records import Lipids
from morphcore.lipids.selections import Selections
from morphcore.lipids.system import Raw, System

_AUTOMATIC = Selections()


class Source(System):
    """Lipids and frames, both indexed like `atoms`. Thread-safe and picklable."""

    def __init__(
        self,
        frames: FileFrames | UniverseFrames,
        atoms: Any,
        selections: Selections,
        plain: bool,
        require_lipids: bool = True,
    ) -> None:
        self._frames, self._lock = frames, threading.Lock()
        self.selections, self.paths = selections, frames.paths
        self.thread_safe, self.repeats = frames.thread_safe, frames.repeats
        self._indices: np.ndarray | None = None
        self._filled: np.ndarray | None = None
        self._leading: int | None = None
        selector = None
        # A Universe costs several times as much as the table, so only selections get one.
        if atoms is not None or replace(selections, length_scale=1.0) != _AUTOMATIC:
            selector = Selector(frames.universe, selections)
            self.atoms = selector.considered(frames.universe.atoms if atoms is None else atoms)
            self._indices = None if len(self.atoms) == frames.n_atoms else self.atoms.ix
        if plain:
            self.lipids = plain_lipids(self.n_atoms, np.arange(self.n_atoms))
            return
        overrides = selector.overrides(self.atoms) if selector else {}
        self._recognise(overrides, check_unit=require_lipids)
        if require_lipids:
            self.require_lipids()

    @classmethod
    def open(
        cls,
        structure: str | os.PathLike,
        trajectories: str | os.PathLike | Sequence[str | os.PathLike] = (),
        selections: Selections = _AUTOMATIC,
        plain: bool = False,
        require_lipids: bool = True,
    ) -> Self:
        """From files. With `plain`, nothing is recognised and the selection is the image."""
        if isinstance(trajectories, str | os.PathLike):
            trajectories = [trajectories]
        frames = FileFrames(os.fspath(structure), [os.fspath(path) for path in trajectories])
        return cls(frames, None, selections, plain, require_lipids)

    @classmethod
    def from_atoms(
        cls, atoms: Any, selections: Selections = _AUTOMATIC, plain: bool = False
    ) -> Self:
        """From a Universe or AtomGroup, which stays on the frame that it is on."""
        if not hasattr(atoms, "universe"):
            files = isinstance(atoms, str | os.PathLike)
            hint = "; MDAnalysis.Universe(structure, trajectory) opens files" if files else ""
            raise MorphError(
                f"Give a Universe or an AtomGroup, not a {type(atoms).__name__}{hint}."
            )
        return cls(UniverseFrames(atoms.universe), atoms.atoms, selections, plain)

    @property
    def _considered(self) -> np.ndarray | None:
        """The atoms that everything here is indexed like; None for all."""
        return self._indices if self._filled is None else None

    @property
    def n_atoms(self) -> int:
        return self._frames.n_atoms if self._considered is None else len(self._considered)

    @cached_property
    def atoms(self) -> Any:
        """The AtomGroup considered, in file order."""
        everything = self._frames.universe.atoms
        return everything if self._considered is None else everything[self._considered]

    @cached_property
    def table(self) -> AtomTable:  # type: ignore[override]
        return self._frames.table(self._considered)

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def from_files(self) -> bool:
        """Whether `paths` give these frames again; a Universe may have changed them."""
        return isinstance(self._frames, FileFrames)

    def widened(self, also: np.ndarray | None = None) -> Self:
        """The same frames and lipids, indexed like all the atoms of the Universe, as viewers are.

        Only the selected atoms, and those in `also`, have their positions.
        """
        if self._indices is None or self._filled is not None:
            return self
        filled = self._indices if also is None else np.union1d(self._indices, also)
        wide = self._with(self._indices, filled)
        wide.lipids = self.lipids.among(wide.n_atoms, self._indices)
        return wide

    def leading(self, count: int = 0) -> Self:
        """The same, with frames of only the first `count` atoms; the rest go unread.

        They always reach to the last atom that has a role, belongs to a lipid or could fill a hole.
        """
        used = (self.lipids.role != 0) | (self.lipids.lipid_of_atom >= 0)
        used[self.lipids.unknown] = True
        short = self._with(self._indices, self._filled)
        short._leading = min(max(count, len(used) - int(np.argmax(used[::-1]))), self.n_atoms)
        return short

    def left_out(self) -> Lipids | None:
        if self._indices is None:
            return None
        residues = self._frames.universe.atoms.resindices
        rest = np.flatnonzero(~np.isin(residues, residues[self._indices]))
        others = self._with(rest, None)
        return recognise(others.table, others._sound_frame()) if len(rest) else None

    def _with(self, indices: np.ndarray | None, filled: np.ndarray | None) -> Self:
        other = copy.copy(self)
        other._indices, other._filled, other._lock = indices, filled, self._lock  # shared readers
        other._leading = None
        return other

    def _raw(self, index: int) -> Raw:
        count = self._leading or self.n_atoms
        wanted: np.ndarray | None
        if self._filled is not None:
            wanted = self._filled[: np.searchsorted(self._filled, count)]
        else:
            wanted = None if self._indices is None else self._indices[:count]
        with self._lock:
            try:
                stop = count if wanted is None else int(wanted.max(initial=0)) + 1
                positions, dimensions, time = self._frames.read(index, stop)
            except (MorphError, MemoryError):
                raise
            except Exception as error:  # each format fails in its own way
                raise BadFrame(f"Frame {index} cannot be read ({error}).") from error
        if wanted is not None:
            positions = positions.take(wanted, axis=0)
        if self._filled is not None:
            chosen, positions = positions, np.zeros((count, 3), np.float32)
            positions[wanted] = chosen
        return positions, dimensions, time

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_lock", "atoms", "table")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
