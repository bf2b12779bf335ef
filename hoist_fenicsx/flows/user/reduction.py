"""Dropping the cells that still hold the state of a boundary, and giving it back afterwards."""

import numpy as np
from scipy.spatial import KDTree

from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.meshing.faces import facet_points
from hoist_fenicsx.meshing.field import MeshField, Trace
from hoist_fenicsx.meshing.search import values_at
from hoist_fenicsx.tracking.reduction import trim

_QUIET = 3e-3


def reduce(problem: Problem, field: MeshField) -> MeshField:
    """Cut the mesh off one layer of cells ahead of the waves. The nodes on the cut are free."""
    places = simplex.lattice(field.mesh.dimension, field.degree + 1)
    # Short of the faces, since a boundary's state may jump on one.
    places = 0.98 * places + 0.02 / (field.mesh.dimension + 1)
    for role, formula in problem.recorded.formulas.boundary_states.items():
        if not (formula.uses("u") or formula.uses("normal")):
            gaps = np.abs(field.values(places) - _state(problem, role, field.mesh.points(places)))
            field = trim(field, (gaps < _QUIET).all(axis=(1, 2)), role, Patch(role))
    return field


def is_reduced(field: MeshField) -> bool:
    """Whether cells have been cut from a field's mesh."""
    return bool(_cuts(field))


def departure_at_cut(problem: Problem, field: MeshField) -> float | None:
    """How far the field on the cuts is from the states beyond them; None if there is no cut."""
    gaps = [np.abs(t.values - _state(problem, role, t.points)).max() for role, t in _cuts(field)]
    return float(np.max(gaps)) if gaps else None


def values_everywhere(problem: Problem, field: MeshField, points: Array) -> Array:
    """The field at points; in the dropped cells the nearest cut's state, and outside NaN."""
    values, cuts = values_at(field, points), _cuts(field)
    if cuts:
        inside = np.isfinite(values_at(problem.guessed(problem.mesh), points)[:, 0])
        if (dropped := inside & np.isnan(values[:, 0])).any():
            x = points[dropped]
            gaps = [KDTree(t.points.reshape(-1, x.shape[1])).query(x)[0] for _, t in cuts]
            states = np.array([_state(problem, role, x) for role, _ in cuts])
            values[dropped] = states[np.argmin(gaps, axis=0), np.arange(len(x))]
        values[~inside] = np.nan
    return values


def _cuts(field: MeshField) -> list[tuple[str, Trace]]:
    mesh, points = field.mesh, facet_points(field.mesh.dimension, 5)
    return [
        (patch.role, field.trace(facets, points))
        for number, patch in mesh.patches.items()
        if patch.surface is None and (facets := mesh.facet_patch == number).any()
    ]


def _state(problem: Problem, role: str, x: Array) -> Array:
    """A boundary's state, if it depends on the position alone."""
    unused = np.ones((*x.shape[:-1], problem.recorded.components)), np.ones_like(x)
    return sampling.beyond(problem.recorded, role, *unused, x)
