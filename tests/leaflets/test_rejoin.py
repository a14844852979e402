"""Leaflets that protein cuts, or that are too sparse to hold together."""

from dataclasses import replace

import numpy as np
import pytest

from morphcore import Parameters
from morphcore.leaflets import segment as segmenting
from morphcore.leaflets.rejoin import rejoin
from morphcore.lipids.records import Role
from tests import builders as b
from tests import hard_builders as hard
from tests.leaflets.test_segment import same_partition


@pytest.fixture
def mended(monkeypatch):
    """Checks that the leaflets are `truth`, and that without rejoining they would not be."""

    def check(frame, lipids, truth):
        labels = segmenting.segment(frame, lipids, Parameters()).labels
        assert labels.all() and same_partition(labels, truth)
        monkeypatch.setattr(segmenting, "rejoin", lambda *_: False)
        assert not same_partition(segmenting.segment(frame, lipids, Parameters()).labels, truth)

    return check


@pytest.mark.parametrize(("receptor", "arms"), [(32, 0), (20, 2), (24, 3), (12, 4)])
def test_a_loaded_nanodisc_has_two_leaflets(mended, receptor, arms):
    beads, protein = hard.loaded_disc(44, receptor, arms)
    shift = np.random.default_rng(arms).random(3) * 150
    mended(*b.system(beads + shift, [150] * 3, protein + shift), beads[1::12, 2] > 50)


def test_a_thinly_built_torus_has_two_leaflets(mended):
    beads, outer = hard.thin_torus(190, major=75)
    mended(*b.system(beads, None), outer)


def test_a_sparse_vesicle_of_phosphates_has_two_leaflets(mended):
    counts, rng = (420, 150), np.random.default_rng(0)
    heads = np.concatenate(
        [b.sphere_directions(n) * r for n, r in zip(counts, (72, 34), strict=True)]
    )
    beads = np.repeat(heads + rng.normal(0, 2, heads.shape), 12, axis=0)
    frame, lipids = b.system(beads, [200] * 3)
    role = np.where(np.arange(len(beads)) % 12 == 1, Role.HEAD, Role.NONE).astype(np.uint8)
    mended(frame, replace(lipids, role=role), np.repeat([1, 2], counts))


def rejoined(labels, points, axes):
    labels = np.int32(labels)
    rejoin(labels, np.float32(points), np.float32(axes).__getitem__, None, np.empty((0, 3)))
    return labels


def test_a_piece_at_the_rim_does_not_tie_the_leaflets_together():
    row = np.arange(1, 9)[:, None] * [-8, 0, 0]
    angles = np.linspace(np.pi / 2, -np.pi / 2, 7)
    rim = np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=1)
    points = np.concatenate([row + (0, 0, 7), row - (0, 0, 7), 7 * rim])
    axes = np.concatenate([np.repeat([[0, 0, 1], [0, 0, -1]], 8, axis=0), rim])
    labels = rejoined([1] * 8 + [2] * 8 + [3] * 7, points, axes)
    assert labels[0] != labels[8]


def test_dissolved_lipids_make_no_leaflet():
    rng = np.random.default_rng(0)
    axes = rng.permutation(b.sphere_directions(300))
    assert np.bincount(rejoined([0] * 300, rng.random((300, 3)) * 110, axes))[1:].max(initial=0) < 5
