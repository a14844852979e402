"""The default picture: closed, the same wherever the box cuts the system, and still."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from morphcore.grid.periodic import nearest_image
from morphcore.lipids.source import Source
from morphcore.scene import colours, labels
from morphcore.scene.build import Composer
from morphcore.scene.style import Style
from tests import builders
from tests.scene.test_scene import DEFAULTS, enclosed, scene_of, tracked
from tests.support import DATA, EXAMPLES

SHEET = np.array([120.0, 120, 90])
ROD = builders.grid_points((12, 12, 64), 4.0) - (6, 6, 32)


def with_protein(centre=(60.0, 60, 50), turn=0.0, seed=0):
    """A bilayer round a rod with an arm, so that it has a direction."""
    beads = builders.bilayer(15, seed=seed).reshape(-1, 12, 3)
    beads = beads[np.linalg.norm(beads[:, 0, :2] - 60, axis=1) > 11].reshape(-1, 3)
    protein = np.vstack([ROD, builders.grid_points((24, 4, 4), 4.0) + (6, -2, 28)])
    spin = Rotation.from_euler("z", turn, degrees=True)
    return builders.system(
        beads + np.subtract(centre, (60, 60, 50)), SHEET + (0, 0, 30), spin.apply(protein) + centre
    )


@cache
def system(name):
    if name == "vesicle":
        return builders.system(
            builders.vesicle(45)[0], np.array([[170.0, 0, 0], [0, 170, 0], [85, 85, 120]])
        )
    if name == "protein":
        return with_protein()
    if name == "hexagonal":
        source, index = Source.open(DATA / "inverted_hexagonal.gro"), 0
    else:
        stem, index = {"flat": ("pore", 0), "pore": ("pore", 45), "stalk": ("stalks", 12)}[name]
        source = Source.open(EXAMPLES / f"{stem}.gro", [EXAMPLES / f"{stem}.xtc"])
    return source.frame(index), source.lipids


@cache
def default_picture(name):
    return scene_of(*system(name))


def moved(name, layout, seed):
    """Translated, and then wrapped by atom, wrapped by molecule or scattered over many boxes."""
    (frame, lipids), rng = system(name), np.random.default_rng(seed)
    box, lipid = frame.box, lipids.lipid_of_atom
    positions = (frame.positions + rng.uniform(-300, 300, 3)) @ np.linalg.inv(box) % 1 @ box
    if layout != "atoms":
        anchors = positions[lipids.marker][lipid]
        whole = anchors + nearest_image(positions - anchors, box)
        laps = rng.integers(-2, 3, (lipids.n_lipids, 3)) * (layout == "unwrapped")
        positions = np.where((lipid >= 0)[:, None], whole + (laps @ box)[lipid], positions)
    return replace(frame, positions=positions.astype(np.float32)), lipids


def surface_of(scene):
    return np.vstack([m.positions for m in scene.meshes if m.name in ("curvature", "cut")])


SYSTEMS = pytest.mark.parametrize(
    "name", ["flat", "pore", "stalk", "hexagonal", "vesicle", "protein"]
)


@SYSTEMS
@pytest.mark.parametrize("layout", ["atoms", "molecules", "unwrapped"])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_it_is_closed_and_the_same_however_the_frame_was_written(name, layout, seed):
    expected, found = default_picture(name)[1], scene_of(*moved(name, layout, seed))[1]
    volumes = [enclosed(found, found.view.centre + step) for step in (0, (400, -300, 500))]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.01)
    assert volumes[0] == pytest.approx(enclosed(expected, expected.view.centre), rel=0.15)
    assert np.allclose(found.view.axes, expected.view.axes)
    here, there = (surface_of(s) - s.view.centre for s in (found, expected))
    # The voxels lie differently, and with them each wall, by up to half of one.
    assert np.quantile(KDTree(there).query(here)[0], 0.95) < 2 * DEFAULTS.spacing
    heads = found.balls[0].positions
    assert KDTree(surface_of(found)).query(heads)[0].max() < 22


@SYSTEMS
def test_labels_are_in_sight_apart_and_point_at_what_they_name(name):
    result, scene = default_picture(name)
    view, patches = scene.view, []
    for label in scene.labels:
        x, y, _ = (label.position - view.centre) @ view.axes.T
        half = np.array([len(label.text) * labels.LETTER, 1.3]) * view.text_height / 2
        assert (np.abs([x, y]) + half <= view.seen.max(axis=0)[:2] + 1e-3).all()
        assert all((np.abs(at - (x, y)) >= half + other).any() for at, other in patches)
        patches.append((np.array([x, y]), half))
        side = label.text.partition(",")[0]
        if side in labels.SIDES:
            heads = scene.balls[0]
            atom = heads.atoms[np.linalg.norm(heads.positions - label.anchor, axis=1).argmin()]
            assert (
                labels.SIDES[result.measures["side"][system(name)[1].lipid_of_atom[atom]]] == side
            )
    assert len(patches) >= 2
    assert (np.abs((surface_of(scene) - view.centre) @ view.axes.T) <= view.seen.max(axis=0) + 1)[
        :, :2
    ].all()


def test_the_labels_of_a_bilayer_give_side_and_size():
    assert {label.text for label in default_picture("flat")[1].labels} == {
        "upper, 144",
        "lower, 144",
    }


@pytest.mark.parametrize("name", ["pore", "stalk"])
def test_a_defect_is_in_the_middle_and_cut_through(name):
    scene = scene_of(*moved(name, "atoms", 5))[1]
    ring = next(mesh for mesh in scene.meshes if mesh.name == "defects").positions.mean(axis=0)
    surface = surface_of(scene)
    assert ring[scene.cut.axis] == pytest.approx(surface[:, scene.cut.axis].max(), abs=3)
    across = 1 - scene.cut.axis
    assert ring[across] == pytest.approx(
        surface[:, across].min() + np.ptp(surface[:, across]) / 2, abs=3
    )


def test_a_vesicle_is_opened_unless_it_is_asked_for_whole():
    assert default_picture("vesicle")[1].cut and not scene_of(*system("vesicle"), whole=True)[1].cut


def test_the_eye_looks_down_the_channels_of_a_hexagonal_phase():
    result, scene = default_picture("hexagonal")
    channel = np.square(result.leaflets.directors).sum(axis=0).argmin()
    assert abs(scene.view.axes[2, channel]) > 0.85


def test_a_protein_is_whole_and_its_wall_takes_no_colour():
    frame, lipids = moved("protein", "atoms", 3)
    result, scene = scene_of(frame, lipids)
    protein = next(group for group in scene.balls if group.name == "protein").positions
    original = system("protein")[0].positions[-len(protein) :]
    assert np.ptp(protein - original, axis=0).max() < 1e-3
    mesh = scene.meshes[0]
    beside = KDTree(protein).query(mesh.positions)[0] < 9
    middle = np.abs(mesh.positions[:, 2] - protein[: len(ROD), 2].mean()) < 5
    assert (beside & middle).any() and np.allclose(mesh.colours[beside & middle], colours.WALL)
    steep = replace(result.surface, mean=np.where(result.surface.wall, 9.0, result.surface.mean))
    composer = Composer(replace(result, surface=steep), lipids, DEFAULTS, Style())
    assert composer.scales["mean"].range < 0.1


def test_the_stage_holds_a_protein_that_drifts_round_the_box():
    frames = [with_protein((60.0 + 25 * step, 60, 50 + 30 * step)) for step in range(5)]
    lipids, places = frames[0][1], []
    composer = Composer(tracked(*frames[0]), lipids, DEFAULTS, Style(), frames[0][0].positions)
    for frame, _ in frames:
        frame = replace(frame, positions=frame.positions % frame.box.diagonal().astype(np.float32))
        scene = composer.scene(tracked(frame, lipids), frame.positions)
        places.append([scene.balls[1].positions.mean(axis=0), surface_of(scene).min(axis=0)])
    assert np.abs(np.array(places) - places[0]).max() <= 12


def test_many_heads_keep_to_the_rim():
    frame, lipids = builders.system(builders.bilayer(20), (160, 160, 100))
    few, every = (scene_of(frame, lipids, atoms=atoms)[1].balls[0] for atoms in ("auto", "heads"))
    assert len(every.atoms) == 800 and 100 < len(few.atoms) < 250
    assert np.abs(few.positions - few.positions.mean(axis=0))[:, :2].max(axis=1).min() > 65


def averaged(results, lipids, **style):
    """The mean curvature that each vertex of the first frame's surface is coloured for."""
    style = Style(range=0.02, cut="none", **style)
    scene = Composer(results[0], lipids, DEFAULTS, style, run=results).scene(results[0])
    mesh, table = scene.meshes[0], colours.levels(colours.STOPS["diverging"])
    return (
        mesh.positions,
        np.linspace(-0.02, 0.02, len(table))[KDTree(table).query(mesh.colours)[1]],
        scene,
    )


def test_the_ripples_of_a_flat_bilayer_average_away():
    source = Source.open(EXAMPLES / "pore.gro", [EXAMPLES / "pore.xtc"])
    results = [tracked(source.frame(index), source.lipids) for index in range(120, 70, -3)]
    (_, one, single), (_, mean, scene) = (
        averaged(results, source.lipids, average=n) for n in (1, "all")
    )
    assert mean.std() < 0.6 * one.std() and abs(mean.mean()) < 0.001
    assert (single.legends[0].note, scene.legends[0].note) == ("one frame", "mean of 17 frames")


@pytest.mark.parametrize("window", [3, "all"])
def test_what_turns_and_drifts_with_a_protein_stays_in_the_average(window):
    def planted(turn, centre):
        """A patch of curvature 30 Å along the protein's arm."""
        frame, lipids = with_protein(centre, turn)
        result = tracked(frame, lipids)
        spot = centre + 30 * np.array([np.cos(np.radians(turn)), np.sin(np.radians(turn)), 0])
        near = (
            np.linalg.norm(nearest_image(result.surface.centres - spot, frame.box)[:, :2], axis=1)
            < 12
        )
        return replace(result, surface=replace(result.surface, mean=0.015 * near)), lipids

    found = [planted(110 * step, np.array([60.0 + 35 * step, 60, 50])) for step in range(4)]
    points, values, _ = averaged([result for result, _ in found], found[0][1], average=window)
    apart = np.linalg.norm(points[:, :2] - (90, 60), axis=1)
    far = (apart > 22) & (np.linalg.norm(points[:, :2] - 60, axis=1) > 22)
    assert values[apart < 6].min() > 0.013 and np.abs(values[far]).max() < 0.001


@pytest.mark.parametrize("count", [10, 4097, 600_000])
def test_the_camera_frames_every_point_however_many_there_are(count):
    points = np.random.default_rng(0).normal(size=(count, 3)) * (90, 40, 10)
    points[-1] = 700, 0, 0
    layout = labels.Layout.of(np.eye(3), np.ones(3), points, 0, column=0, row=False, legends=0)
    assert np.array_equal([layout.low, layout.high], [points.min(axis=0), points.max(axis=0)])
    for direction in ((1, 1, 1), (-2, 1, 0), (0, -1, 2)):
        furthest = ((layout.view.seen + layout.view.centre) @ direction).max()
        assert furthest >= (points @ direction).max() - 1e-9
