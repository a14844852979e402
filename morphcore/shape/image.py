"""Particles as a black and white image, with the field it was cut from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from morphcore.grid import clouds, density, sets
from morphcore.grid.boundary import Boundary, boundary, solid_labels, water_labels
from morphcore.grid.components import Components, label
from morphcore.grid.density import Field
from morphcore.grid.lattice import Lattice, fit
from morphcore.parameters import Parameters
from morphcore.shape.limits import check_resolution, check_size

_FIELD_PARAMETERS = ("image", "spacing", "sigma", "threshold")
#: Where two phases together are thinner than this, there is neither.
_VACUUM = 0.2


@dataclass(frozen=True, eq=False)
class Image:
    lattice: Lattice
    field: Field
    level: float  #: the solid is where the field exceeds this, but for noise
    blur: float  #: Å, width of the Gaussian; 0 for clouds, whose field is not smooth
    solid: Components  #: 26-connected
    water: Components  #: the complement, 6-connected
    cleaned: bool  #: whether there was noise to remove
    boundary: Boundary
    #: Of the atoms that it was made from, on the lattice, where they are one frame's
    coordinates: np.ndarray | None = None

    @cached_property
    def component_of_vertices(self) -> np.ndarray:
        """The solid's at each vertex of the boundary. There is one: it is 26-connected."""
        return solid_labels(self.boundary, self.solid.runs, self.solid.label)

    @cached_property
    def water_of_vertices(self) -> np.ndarray:
        """A component of the water at each vertex of the boundary."""
        return water_labels(self.boundary, self.water.runs, self.water.label)


def same_field(left: Parameters, right: Parameters) -> bool:
    """Whether two settings give one Gaussian field and level."""
    return all(getattr(left, name) == getattr(right, name) for name in _FIELD_PARAMETERS)


def blur_of(parameters: Parameters) -> float:
    """A Gaussian much narrower than a voxel would fall between the samples."""
    return max(parameters.sigma, parameters.spacing / 2) if parameters.image == "gaussian" else 0.0


def reach_of(parameters: Parameters) -> float:
    """Å from a particle to the farthest voxel that it touches, about."""
    return density.CUTOFF * blur_of(parameters) or parameters.cloud_radius + parameters.spacing


def make_image(
    points: np.ndarray,
    atoms: np.ndarray,
    box: np.ndarray | None,
    parameters: Parameters,
    negative: np.ndarray | None = None,
) -> Image:
    """The image of `points[atoms]`; `points[negative]` count against it."""
    lattice, field, level, coordinates = make_field(points, atoms, box, parameters, negative)
    return replace(cut(lattice, field, level, parameters), coordinates=coordinates)


def make_field(
    points: np.ndarray,
    atoms: np.ndarray,
    box: np.ndarray | None,
    parameters: Parameters,
    negative: np.ndarray | None = None,
) -> tuple[Lattice, Field, float, np.ndarray]:
    """The field that `make_image` cuts, the level to cut it at, and where `atoms` are on it."""
    check_resolution(parameters)
    both = atoms if negative is None else np.concatenate([atoms, negative])
    lattice, coordinates = fit(points, both, box, parameters.spacing, reach_of(parameters))
    check_size(lattice, points, both, reach_of(parameters))
    field = sample(lattice, coordinates, len(atoms), parameters)
    return (
        lattice,
        field,
        level_of(field, parameters, negative is not None),
        coordinates[: len(atoms)],
    )


def sample(lattice: Lattice, coordinates: np.ndarray, count: int, parameters: Parameters) -> Field:
    """The field of the first `count` coordinates; any others are the negative phase."""
    layered = sets.layer(lattice.wrap, coordinates)
    if blur := blur_of(parameters):
        reach = density.gaussian_reach(lattice, blur)
    else:
        reach = clouds.cloud_reach(lattice, parameters.cloud_radius)
    support = sets.rasterize(layered, -reach, reach)

    def of(points: sets.Layered) -> Field:
        if blur:
            return density.gaussian(lattice, points, support, blur)
        radius, n = parameters.cloud_radius, parameters.cloud_points
        return clouds.clouds(lattice, points.coordinates, support, radius, n)

    if count == len(coordinates):
        return of(layered)
    phases = [of(sets.layer(lattice.wrap, part)) for part in np.split(coordinates, [count])]
    if not blur:
        return Field(support, phases[0].values - phases[1].values)
    inside, outside = (phase.values / np.float32(density.plateau(phase) or 1) for phase in phases)
    return Field(support, inside / np.maximum(inside + outside, np.float32(_VACUUM)))


def level_of(field: Field, parameters: Parameters, two_phases: bool = False) -> float:
    if parameters.image == "cloud":
        return parameters.cloud_threshold - 0.5
    return parameters.threshold * (1 if two_phases else density.plateau(field))


def cut(lattice: Lattice, field: Field, level: float, parameters: Parameters) -> Image:
    """Threshold a field, then remove small clusters of the solid and after that of the water."""
    least = parameters.min_cluster / lattice.voxel_volume
    solid = raw = label(density.above(field, level))
    if (small := solid.sizes < least).any():
        solid = solid.only(~small)
    water = label(sets.complement(solid.runs), diagonal=False)
    if (small := water.sizes < least).any() and len(solid.sizes):
        water = water.only(~small)
        solid = label(sets.complement(water.runs))
    blur, cleaned = blur_of(parameters), solid is not raw
    return Image(lattice, field, level, blur, solid, water, cleaned, boundary(solid.runs))
