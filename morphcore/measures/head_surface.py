"""Area, thickness and curvature at each lipid, on a membrane of any shape."""

import numpy as np

from morphcore.grid.neighbours import Cells, bin_points
from morphcore.grid.periodic import inverse_of
from morphcore.leaflets.records import Segmentation
from morphcore.measures import patch
from morphcore.measures.facing import guess_directors
from morphcore.measures.records import BorderedGeometry, Borders
from morphcore.measures.shaping import say_of
from morphcore.measures.thickness import across

_SMALLEST_RADIUS = 20.0  # Å; holds enough lipids for a fit, and all that can shape a Voronoi cell


def measure(
    segmentation: Segmentation,
    box: np.ndarray | None,
    excluded_positions: np.ndarray | None,
    scale: float,
    kind: np.ndarray | None = None,
    phosphate: np.ndarray | None = None,
) -> BorderedGeometry:
    """Fit a surface to the markers within 2.5 times `scale` of each lipid, and measure it there.

    `excluded_positions` are protein atoms, which take their share of the area. Given each lipid's
    `kind`, and whether its marker is a `phosphate`, sterols and the like do not shape the surface.
    """
    members, markers = _markers(segmentation, box)
    labels, radius = markers.labels, max(2.5 * scale, _SMALLEST_RADIUS)
    cells = bin_points(markers.positions, box, radius + patch.BLOCK_REACH)
    if excluded_positions is None:
        excluded_positions = np.empty((0, 3), np.float32)
    protein = bin_points(excluded_positions, box, patch.PROTEIN_REACH + patch.BLOCK_REACH)
    if kind is not None:
        markers.traits[:, -1] = _say(members, kind, phosphate, markers, cells)

    table = patch.patches(np.arange(len(members)), markers, cells, protein, radius)
    lipid_of_marker = np.append(members, -1).astype(np.int32)
    fitted = np.flatnonzero(np.isfinite(table[:, patch.AREA]))
    if len(fitted) < len(members):
        members, labels, table = members[fitted], labels[fitted], table[fitted]
    thickness, opposite = across(table, labels, box)

    def per_lipid(values: np.ndarray, missing: float = np.nan) -> np.ndarray:
        full = np.full((len(segmentation.labels), *values.shape[1:]), missing, values.dtype)
        full[members] = values
        return full

    return BorderedGeometry(
        normal=per_lipid(table[:, patch.NORMAL]),
        area=per_lipid(table[:, patch.AREA]),
        thickness=per_lipid(thickness),
        opposite=per_lipid(np.where(opposite < 0, -1, members[opposite]).astype(np.int32), -1),
        mean=per_lipid(table[:, patch.MEAN]),
        gaussian=per_lipid(table[:, patch.GAUSSIAN]),
        borders=Borders(
            per_lipid(lipid_of_marker.take(table[:, patch.TOUCHING].astype(np.intp)), -1),
            per_lipid(table[:, patch.EDGES], 0),
        ),
    )


def surface_markers(
    segmentation: Segmentation,
    box: np.ndarray | None,
    kind: np.ndarray | None,
    phosphate: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each lipid's marker shapes its leaflet's surface, and its unit director."""
    members, markers = _markers(segmentation, box)
    shaping, directions = segmentation.labels > 0, np.zeros_like(segmentation.heads)
    directions[members] = markers.traits[:, :3]
    if kind is not None and kind.any():
        cells = bin_points(markers.positions, box, _SMALLEST_RADIUS + patch.BLOCK_REACH)
        shaping[members] = _say(members, kind, phosphate, markers, cells) > 0.5
    return shaping, directions


def _say(
    members: np.ndarray,
    kind: np.ndarray,
    phosphate: np.ndarray | None,
    markers: patch.Markers,
    cells: Cells,
) -> np.ndarray:
    phosphate = None if phosphate is None else phosphate[members]
    return say_of(kind[members], phosphate, markers, cells, _SMALLEST_RADIUS)


def _markers(
    segmentation: Segmentation, box: np.ndarray | None
) -> tuple[np.ndarray, patch.Markers]:
    members = np.flatnonzero(segmentation.labels)
    loaded = segmentation.heads.take(members, axis=0).astype(np.float32, copy=False)
    labels = segmentation.labels[members].astype(np.int32, copy=False)
    directors = segmentation.directors.take(members, axis=0)
    if len(members) and not directors.any():
        directors = guess_directors(loaded, labels, box)
    positions = loaded
    if box is not None:
        positions = (loaded - np.floor(loaded @ inverse_of(box)) @ box).astype(np.float32)
    # Sorting by block also makes neighbours in space neighbours in memory.
    blocks = np.floor(positions / patch.BLOCK).astype(np.int64) @ (1, 1 << 21, 1 << 42)
    order = np.lexsort((labels, blocks))
    traits = np.ones((len(members), 5), np.float32)
    traits[:, 3] = np.sqrt(np.einsum("ij,ij->i", directors, directors))
    traits[:, :3] = directors / np.maximum(traits[:, 3:4], 1e-6)
    columns = (column.take(order, axis=0) for column in (positions, labels, blocks, traits))
    return members[order], patch.Markers(*columns)
