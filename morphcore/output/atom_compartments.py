"""The compartment of every atom, made again from the files that a results folder names."""

import json
from dataclasses import replace

import numpy as np

from morphcore.engine.enclosing import compartment_of_atoms
from morphcore.errors import MorphError
from morphcore.lipids.recognise import recognise
from morphcore.scene.colours import category_colours
from morphcore.store.drawing import short
from morphcore.store.results import Results
from morphcore.store.surfaces import source_of


class AtomCompartments:
    def __init__(self, results: Results) -> None:
        if results.read(0, surface=False).compartments is None:
            raise MorphError(f"{results.folder} has no compartments; run morph analyze again.")
        self._results, self._source = results, source_of(results)
        self._places = {frame: place for place, frame in enumerate(results.frames.tolist())}
        # A folder keeps only the lipids.
        found = recognise(self._source.table, self._source.frame(int(results.frames[0])))
        self._lipids = replace(results.lipids, species=found.species, unknown=found.unknown)

    def line(self, frame: int) -> str:
        """JSON for one analysed frame. The volumes tell a reader which analysis it is of."""
        if frame not in self._places:
            raise MorphError(f"Frame {frame} is not among those of {self._results.folder}.")
        result = self._results.read(self._places[frame], surface=False)
        present = result.compartments or ()
        of_atoms = np.zeros(self._source.n_atoms, np.int32)
        if present:
            atoms, parameters = self._source.frame(frame), self._results.parameters
            of_atoms = compartment_of_atoms(atoms, self._lipids, parameters, result)
        starts = np.flatnonzero(np.diff(of_atoms, prepend=-1))
        entry = {
            "frame": frame,
            "volumes_A3": [one.volume for one in present],
            "colours": {one.identity: short(category_colours(one.identity)) for one in present},
            # Last, since VMD's loader splits it off before it parses the rest.
            "runs": np.c_[of_atoms[starts], np.diff(starts, append=len(of_atoms))].ravel().tolist(),
        }
        return json.dumps(entry, separators=(",", ":"))
