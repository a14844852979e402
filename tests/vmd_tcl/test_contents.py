"""A compartment's contents in VMD are those that were planted, and those of the other viewers."""

import shutil
import sys
import warnings
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from scipy.spatial import KDTree

import morphcore
from morphcore.scene.style import Style
from morphcore.store.feed import open_feed
from tests import builders, fillings
from tests.support import reference_file
from tests.vmd_tcl import pictures

ENGINE = {"MORPHCORE_ENGINE": str(Path(sys.executable).with_name("morph"))}
NO_ENGINE = {"MORPHCORE_ENGINE": "/no/morph"}
OPEN = """proc held {name identity} {
        set atoms [atomselect top compartment_$identity frame [molinfo top get frame]]
        report $name [numbers [$atoms get index]]
    }
    source $out/view.tcl; morph atoms heads; morph overlay none
"""


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    """Files and results of a vesicle in a vesicle, across the edge of an oblique box, and the
    compartment of each atom in each frame. The waters change places between frames."""
    place, random = tmp_path_factory.mktemp("nested"), np.random.default_rng(0)
    lipids = np.concatenate([builders.vesicle(100)[0], builders.vesicle(44)[0]])
    shells = (300, 117, 124), (200, 60, 84), (50, 0, 28)
    water = np.concatenate([fillings.between(*shell) for shell in shells])
    spaces = np.repeat([1, 2, 3], [shell[0] for shell in shells])
    frames, truth = [], []
    for frame in range(3):
        order = random.permutation(len(water))
        molecules = {"DPPC": lipids, "W": water[order], "NA": fillings.between(7, 0, 25)}
        frames.append({name: at + (9 * frame, 101, -8) for name, at in molecules.items()})
        truth.append(np.r_[np.zeros(len(lipids), int), spaces[order], [3] * 7])
    universe, files = fillings.universe(frames, [270] * 3 + [80, 80, 90]), []
    with warnings.catch_warnings(action="ignore"):
        for name, which in (("a.gro", None), ("a.xtc", "all")):
            files.append(place / name)
            universe.atoms.write(files[-1], frames=which)
    return files, morphcore.analyze(*files, output=place / "out [1]", plots=False), np.array(truth)


def knowing(host, files):
    host.knows(*files, atoms="name PO4 W NA")
    return host


def members(truth, identity):
    return np.flatnonzero(truth == identity).tolist()


def test_the_selection_follows_the_frame_and_the_balls_are_pythons(host, nested):
    files, results, truth = nested
    script = """animate goto 0; morph cut y; morph compartment 3
        foreach frame {0 2 1} {
            animate goto $frame
            foreach identity {1 2 3} {held "$frame $identity" $identity}
        }
        picture 3; morph compartment 2; picture 2; morph compartment 0; picture none"""
    seen = knowing(host, files).run(OPEN + script, environment=ENGINE, out=results.folder)
    for frame, identity in np.ndindex(3, 3):
        assert seen[f"{frame} {identity + 1}"] == members(truth[frame], identity + 1)
    feed, heads = open_feed(results, (), {}), len(pictures.balls(seen["none"]))
    for identity in (2, 3):
        style = Style(compartment=identity, overlay="none", atoms="heads", cut="y")
        composer = feed.composer(style, results.parameters, pictures.key_of(results))
        scene = composer.scene(results[1], feed.positions(1), 1)
        assert seen[f"1 {identity}"] == scene.contents.tolist()
        wanted, drawn = scene.balls[-1], pictures.balls(seen[str(identity)])[heads:]
        assert 10 < len(drawn) == len(wanted.positions)
        radii = np.full(len(drawn), wanted.radius)
        assert KDTree(drawn).query(np.c_[wanted.positions, radii, wanted.colours])[0].max() < 0.01
    assert len(pictures.balls(seen["2"])) - heads < len(seen["1 2"])  # the cut takes some


def test_without_the_program_its_file_serves_but_not_another_runs(host, nested, tmp_path, morph):
    files, results, truth = nested
    folder = shutil.copytree(results.folder, tmp_path / "out")
    attempt = OPEN + "error_of said {morph compartment 2}; say shown [morph compartment]\n"
    seen = knowing(host, files).run(attempt, environment=NO_ENGINE, out=folder)
    assert f"morph contents {folder}" in seen["said"] and seen["shown"] == "0"

    morph("contents", folder)
    seen = host.run(attempt + "morph fill; every_frame all user4", (), NO_ENGINE, out=folder)
    assert seen["all"] == truth.tolist()

    path = folder / "contents.jsonl"
    path.write_text(path.read_text().replace('"volumes_A3":[', '"volumes_A3":[1'))
    seen = host.run(attempt, environment=NO_ENGINE, out=folder)
    assert "another analysis" in seen["output"] and seen["shown"] == "0"


def test_what_cannot_be_shown_is_said(stand_in, nested, tmp_path):
    files = [shutil.copy(path, tmp_path) for path in nested[0]]
    results = morphcore.analyze(*files, step=2, output=tmp_path / "out", plots=False)
    script = """mol new $place/a.gro waitfor all; mol addfile $place/a.xtc waitfor all
        set engine $env(MORPHCORE_ENGINE); set env(MORPHCORE_ENGINE) ""; set path $env(PATH)
        """
    script += f"""{OPEN}
        error_of word {{morph compartment lumen}}
        set env(PATH) $place; error_of absent {{morph compartment 3}}
        set env(PATH) $path; set env(MORPHCORE_ENGINE) $engine
        file rename $place/a.xtc $place/away; error_of gone {{morph compartment 3}}
        file rename $place/away $place/a.xtc; morph compartment 9; held nine 9
        morph compartment 3; animate goto 1; report 1 [shapes marks]
        animate goto 2; report 2 [shapes marks]; held skipped 3
        morph clear; say left "[dict keys $::fake::macros]$::morphcore::contents::pipe"
    """
    seen = knowing(stand_in, files).run(script, (), ENGINE, out=results.folder, place=tmp_path)
    assert "identity" in seen["word"] and "not on the PATH" in seen["absent"]
    assert "a.xtc; put it back" in seen["gone"]
    assert "no compartment 9; it has 1, 2, 3." in seen["output"]
    assert seen["nine"] == seen["skipped"] == [] and seen["1"] == seen["2"]
    assert seen["left"] == ""


@pytest.mark.parametrize("name", ["stalks", "fusion_pore"])
def test_simulated_water(host, tmp_path, name):
    files = morphcore.example(name) if name == "stalks" else [reference_file(f"public/{name}.gro")]
    if host.name != "vmd":
        pytest.skip("too many atoms for the stand-in")
    with warnings.catch_warnings(action="ignore"):
        results = morphcore.analyze(*files, stop=2, output=tmp_path / "out", plots=False)
        analysis = morphcore.CompartmentAnalysis(mda.Universe(*files)).run(stop=2)
    script = "morph compartment 2; animate goto $last; held 1 1; held 2 2"
    last = len(results) - 1
    seen = host.run(OPEN + script, environment=ENGINE, out=results.folder, last=last)
    for one in results[last].compartments[:2]:
        assert seen[str(one.identity)] == analysis.contents(one.identity, frame=last).ix.tolist()
        assert len(seen[str(one.identity)]) == sum(one.contents.values()) > 50
