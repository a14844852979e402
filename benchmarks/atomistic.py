"""An all-atom trajectory with its water, made from one simulated frame."""

import itertools
import warnings

import MDAnalysis as mda
import numpy as np

from tests.support import MEMBRANES

FRAMES = 150
_TREMOR, _DRIFT = 0.1, 0.5  # Å: of each atom, and of the whole from frame to frame


def solvated_run(folder):
    """`charmm_dmpc` twice over in x and y, lipids first as GROMACS has them; returns both paths.

    The frames are no dynamics, but they cost as much to decode and to analyse.
    """
    paths = folder / "atoms.gro", folder / "atoms.xtc"
    rng, copies = np.random.default_rng(0), []
    with warnings.catch_warnings(action="ignore"):
        patch = mda.Universe(MEMBRANES / "public/charmm_dmpc.gro")
        box = patch.dimensions * (2, 2, 1, 1, 1, 1)
        for place in itertools.product(range(2), range(2), [0]):
            copies.append(patch.copy())
            copies[-1].atoms.translate(place * patch.dimensions[:3])
        parts = ("not resname SOL", "resname SOL")
        whole = mda.Merge(*(copy.select_atoms(part) for part in parts for copy in copies))
        whole.residues.resids, whole.dimensions = np.arange(len(whole.residues)) + 1, box
        whole.atoms.write(paths[0])
        start = whole.atoms.positions
        with mda.Writer(str(paths[1]), len(start)) as writer:
            for frame, drift in enumerate(rng.normal(0, _DRIFT, (FRAMES, 3)).cumsum(axis=0)):
                whole.atoms.positions = start + drift + rng.normal(0, _TREMOR, start.shape)
                whole.trajectory.ts.time = 100.0 * frame
                writer.write(whole.atoms)
    return paths
