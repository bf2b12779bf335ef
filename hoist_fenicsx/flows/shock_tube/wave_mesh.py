"""The reduced mesh of a Riemann problem: rays on its waves, and one sector beyond on each side."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.errors import DiagnosedError, SolveError
from hoist_fenicsx.flows.shock_tube.waves import Waves
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.meshing.rays import ray_mesh, ray_speeds

_MARGIN = 0.1
"""The width of the undisturbed sector on each side, as a fraction of the waves' span."""
_SLACK = 0.15
"""A fan keeps its sectors while their number is within this fraction of what it needs."""
_SAMPLES = 400


@dataclass(frozen=True)
class Fineness:
    """How finely the waves are solved.

    Attributes:
        degrees: p and q.
        sectors: The sectors in a fan of strength one. Their number grows with its square root.
    """

    degrees: tuple[int, int]
    sectors: float
    most_cells: int


def lay(waves: Waves, law: GasTube, fineness: Fineness) -> tuple[MeshField, Indices]:
    """A field to start from on a new mesh, and the first and the last ray of each wave in it."""
    fractions = _fractions(waves, law, fineness)
    sizes = np.array([len(part) for part in fractions])
    if (cells := sizes.sum() + 1) > fineness.most_cells:
        raise DiagnosedError(
            f"the fans need {cells:,} cells, past the limit of {fineness.most_cells:,}; "
            "use a smaller mesh.refine or a larger mesh.size"
        )
    spans = np.column_stack([np.cumsum(sizes) - sizes + 1, np.cumsum(sizes)])
    p, q = fineness.degrees
    mesh = _mesh(waves, fractions, spans, q)
    return MeshField.project(mesh, p, lambda x: waves.values(x[..., 0] / x[..., 1])), spans


def follow(
    field: MeshField, spans: Indices, waves: Waves, law: GasTube, fineness: Fineness
) -> tuple[MeshField, Indices]:
    """The mesh turned onto the waves as they are now, or laid anew if it no longer suits them."""
    needed = np.array([len(part) - 1 for part in _fractions(waves, law, fineness)])
    present = spans[:, 1] - spans[:, 0]
    spare = np.where(np.minimum(present, needed) > 0, 1, 0)
    suits = np.abs(present - needed) <= _SLACK * needed + spare
    if not suits.all() or (field.degree, field.mesh.degree) != fineness.degrees:
        return lay(waves, law, fineness)
    rays = ray_speeds(field.mesh)
    fractions = [(rays[a : b + 1] - rays[a]) / (rays[b] - rays[a] or 1) for a, b in spans]
    return MeshField(_mesh(waves, fractions, spans, field.mesh.degree), field.coefficients), spans


def _mesh(waves: Waves, fractions: list[Array], spans: Indices, degree: int) -> CurvedMesh:
    """Rays at fractions of each wave's width. Only those on tracked jumps are free to turn."""
    inner = [a + (b - a) * part for (a, b), part in zip(waves.edges, fractions, strict=True)]
    low, high = waves.edges[0, 0], waves.edges[-1, 1]
    speeds = np.hstack([low - _MARGIN * (high - low), *inner, high + _MARGIN * (high - low)])
    return ray_mesh(speeds, degree, ~np.isin(np.arange(len(speeds)), spans[waves.tracked]))


def _fractions(waves: Waves, law: GasTube, fineness: Fineness) -> list[Array]:
    """Where each wave wants rays: in a fan, half evenly spread and half at equal strengths."""
    parts = [np.zeros(1)] * len(waves.edges)
    even = np.linspace(0, 1, _SAMPLES)
    for family in np.flatnonzero(waves.fans).tolist():
        states = waves.values(np.interp(even, (0, 1), waves.edges[family])).T
        strength = np.r_[0, np.abs(law.strengths(states[:, :-1], states[:, 1:])[family]).cumsum()]
        if not np.isfinite(strength[-1]):
            raise SolveError("the state lost its positivity in a fan")
        shares = np.linspace(0, 1, int(np.ceil(fineness.sectors * np.sqrt(strength[-1]))) + 1)
        parts[family] = np.interp(shares, 0.5 * (even + strength / strength[-1]), even)
    return parts
