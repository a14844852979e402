"""The size of a long run's folder: foretold, checked against the disk, and kept down."""

import pickle
import re
import shutil
from dataclasses import replace

import MDAnalysis as mda
import numpy as np
import pytest

import morphcore
from morphcore import MorphError, MorphWarning
from morphcore.store import forecast, writer
from morphcore.store.results import as_stored
from tests.results_support import assert_same, contents, write_pore

FILES = "pore.gro", "pore.xtc"


@pytest.fixture
def small_limit(monkeypatch):
    """Room for three surfaces of the example, of its seven."""
    monkeypatch.setattr(forecast, "MOST_SURFACE_BYTES", 170_000)
    monkeypatch.setattr(writer, "WORTH_SAYING", 0)


def kept(results):
    return [n for n in range(len(results)) if as_stored(results, n).surface is not None]


def with_free(monkeypatch, free):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))


@pytest.mark.parametrize("name", ["pore", "stalks"])
def test_the_size_is_foretold(tmp_path, morph, monkeypatch, name):
    monkeypatch.setattr(writer, "WORTH_SAYING", 0)
    _, _, said = morph("analyze", *morphcore.example(name), "-o", tmp_path, "--no-plots")
    size = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    assert 1e6 * float(re.search(r"about (\S+) MB", said)[1]) == pytest.approx(size, rel=0.2)
    assert "keeps its surface" not in said


def test_a_short_run_says_nothing_and_keeps_all(place, morph):
    assert "will take" not in morph("analyze", *FILES, "-o", "short", "--no-plots")[2]
    assert kept(morphcore.load("short")) == list(range(7))


def test_a_run_that_cannot_fit_stops_before_it_touches_anything(place, morph, monkeypatch):
    before = contents(place / "out")
    with_free(monkeypatch, 1_350_000)
    status, _, said = morph("analyze", *FILES, "-o", "new")
    assert status == 1 and not (place / "new").exists()
    assert re.search(r"7 frames would take about 1.\d MB.* 1.4 MB free.*--surface-every 0", said)
    assert morph("analyze", *FILES, "-o", "new", "--surface-every", 0, "--no-plots")[0] == 0

    with_free(monkeypatch, 0)
    assert morph("analyze", *morphcore.example("pore"), "-o", "out", "--overwrite")[0] == 1
    assert contents(place / "out") == before


def test_what_is_overwritten_counts_as_room(place, monkeypatch):
    with_free(monkeypatch, 1_000_000)
    assert len(morphcore.analyze(*FILES, output="out", overwrite=True, plots=False)) == 7


@pytest.mark.parametrize("machine", [{"threads": 1}, {"threads": 2}, {"workers": 2}])
def test_surfaces_that_are_left_out_come_back_the_same(place, small_limit, machine):
    whole = morphcore.load("out")
    thin = morphcore.analyze(*FILES, output="thin", plots=False, **machine)
    assert kept(thin) == [0, 3, 6]
    for place in range(7):
        assert_same(replace(thin[place], surface=None), replace(whole[place], surface=None))
        assert_same(whole[place].surface, thin[place].surface)
    assert_same(whole[1].surface, pickle.loads(pickle.dumps(thin[1])).surface)
    assert thin.table("side_geometry") == whole.table("side_geometry")


def test_a_surface_that_is_made_again_faces_the_tracked_compartments(tmp_path):
    options = {"stop": 31, "step": 3, "plots": False}
    whole = morphcore.analyze(*morphcore.example("stalks"), **options)
    bare = morphcore.analyze(*morphcore.example("stalks"), surface_every=0, **options)
    assert {frame.compartments[0].identity for frame in whole} == {1, 2}  # either is the larger
    for place, frame in enumerate(whole):
        assert np.array_equal(bare.surface(place).compartment, frame.surface.compartment)


def test_the_user_hears_how_to_keep_all(place, small_limit, morph):
    said = morph("analyze", *FILES, "-o", "thin", "--no-plots")[2]
    assert "One frame in 3 keeps its surface" in said and "--surface-every 1" in said
    assert kept(morphcore.analyze(*FILES, surface_every=1, plots=False)) == list(range(7))


def test_a_step_that_was_asked_for_still_gives_none(place):
    thin = morphcore.analyze(*FILES, surface_every=2, plots=False)
    assert thin[1].surface is None
    assert_same(morphcore.load("out")[1].surface, thin.surface(1))


def test_a_universe_keeps_all_since_its_files_may_not_give_its_frames(place, small_limit):
    universe = mda.Universe(*FILES, in_memory=True)
    assert kept(morphcore.analyze(universe, plots=False)) == list(range(7))


def test_only_a_surface_needs_the_input(place, small_limit):
    morphcore.analyze(*FILES, output="thin", plots=False)
    (place / "pore.xtc").unlink()
    thin = morphcore.load("thin")
    assert all(frame.leaflets is not None for frame in thin)
    with pytest.warns(MorphWarning, match="no surface for some frames.*pore.xtc; put it back"):
        assert thin[1].surface is None
    with pytest.raises(MorphError, match="pore.xtc; put it back"):
        thin.surface(1)


def test_other_coordinates_give_no_surface(place, small_limit):
    morphcore.analyze(*FILES, output="thin", plots=False)
    write_pore(place, frames=range(7))
    with pytest.raises(MorphError, match="other coordinates"):
        morphcore.load("thin").surface(1)


def test_a_resumed_run_keeps_its_step(place, small_limit):
    morphcore.analyze(*FILES, output="thin", stop=5, plots=False)
    thin = morphcore.analyze(*FILES, output="thin", resume=True, plots=False)
    assert kept(thin) == [0, 2, 4, 6] and thin[5].surface is not None
