"""Accuracy on request for a flow with fronts: cells are split where the outputs need them.

The estimate compares two degrees on one mesh. Each cell's part in that difference is its residual
times the adjoint of an output.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from hoist_fenicsx.discretization.viscosity import roughness
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import marks_of_edges
from hoist_fenicsx.meshing.mesh import edge_vertices, volumes
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.studies.accuracy import estimated_error
from hoist_fenicsx.studies.adjoint import weighted_residuals
from hoist_fenicsx.studies.fronts import FrontSolver
from hoist_fenicsx.studies.problem import AdjointProblem, State
from hoist_fenicsx.tracking.repair import halve

_MOST_ROUNDS = 12
_MOST_SETBACKS = 2
_FEW_CELLS = 200
_BULK = 0.8
"""A round splits the cells that hold this share of the error…"""
_LEAST_SHARE, _MOST_SHARE = 0.04, 0.2
"""…within these shares of all cells."""
_RIVAL = 0.3
"""An edge is halved if the solution is rougher along it than this share of the cell's roughest."""


@dataclass
class Adaptation:
    """Brings states to a tolerance at some degree, as `Accuracy` does on a grid.

    Attributes:
        aim: A lower error, which is worth refining for while the cells are few.
    """

    solver: FrontSolver
    tolerance: float
    aim: float
    degree: int
    most_cells: int

    @property
    def problem(self) -> AdjointProblem:
        """The solver's."""
        return self.solver.problem

    def reached(self, state: State) -> Iterator[State]:
        """Ever better states, each with its error estimate, until that is under the tolerance."""
        solver, setbacks = self.solver, 0
        lower, higher = (_at(state, degree) for degree in (self.degree - 1, self.degree))
        coarse, fine = self._pair(lower, higher)
        for _ in range(_MOST_ROUNDS):
            compared = estimated_error(self.problem, coarse, fine)
            gradients = self.problem.gradients(fine)
            parts = weighted_residuals(solver.system(fine), gradients, coarse.field, compared / 2)
            # The parts may cancel by chance, and their root sum of squares cannot.
            scatter = float(np.linalg.norm(parts, axis=0).max())
            estimate = max(compared, scatter)
            size = f"{len(fine.field.mesh)} cells of degree {self.degree}"
            solver.progress(Notice(f"Estimated error {estimate:.1e} on {size}"))
            yield replace(fine, error_estimate=estimate)
            cells = len(fine.field.mesh)
            accurate = estimate <= (self.aim if cells < _FEW_CELLS else self.tolerance)
            if (accurate and self.problem.consistent(fine)) or cells > self.most_cells:
                return
            errors = self._by_size(fine) if accurate else np.abs(parts).max(axis=1)
            while True:
                edges = _edges_to_split(fine.field, errors, 0.5**setbacks)
                fields = halve([coarse.field, fine.field], edges)
                rough, better = (replace(fine, field=field, roundness=None) for field in fields)
                try:
                    coarse, fine = self._pair(rough, better)
                    break
                except SolveError as error:
                    solver.progress(Notice(f"No solution on that mesh ({error})"))
                    if (setbacks := setbacks + 1) == _MOST_SETBACKS:
                        return

    def thinned(self, state: State) -> State:
        """The state itself: cells are never merged."""
        return state

    def _pair(self, coarse: State, fine: State) -> tuple[State, State]:
        """The solutions of both degrees, from starts on one topology. Either may split cells."""
        for _ in range(1 + _MOST_SETBACKS):
            coarse = self.solver.sketch(coarse)
            if not _alike(coarse, fine):
                fine = _at(coarse, self.degree)
            fine = self.solver.settled(fine, final=False)
            if _alike(coarse, fine):
                return coarse, fine
            coarse = _at(fine, self.degree - 1)
        raise SolveError("no mesh suits two degrees at once")

    def _by_size(self, state: State) -> Array:
        """What spoils a balance: each cell's roughness, by its share of the flow's section."""
        field = state.field
        rough = roughness(field.coefficients, self.problem.law(state.values), field.degree)
        return rough * np.sqrt(volumes(field.mesh.corners))


def _alike(state: State, other: State) -> bool:
    """Whether two states have the same cells and fronts."""
    first, second = state.field.mesh, other.field.mesh
    return np.array_equal(first.cells, second.cells) and np.array_equal(
        marks_of_edges(first), marks_of_edges(second)
    )


def _at(state: State, degree: int) -> State:
    return replace(state, field=state.field.with_degrees(degree, state.field.mesh.degree))


def _edges_to_split(field: MeshField, errors: Array, caution: float) -> Indices:
    """In the cells of greatest error, the edges along which the solution is roughest."""
    order, p = np.argsort(-errors), field.degree
    bulk = 1 + int(np.searchsorted(np.cumsum(errors[order]), _BULK * errors.sum()))
    worst = order[
        : int(
            np.ceil(caution * np.clip(bulk, _LEAST_SHARE * len(errors), _MOST_SHARE * len(errors)))
        )
    ]
    pairs = edge_vertices(field.mesh.dimension)
    ends = simplex.lagrange(field.mesh.dimension, 1).points[pairs]
    signs = np.array([(-1) ** k * comb(p, k) for k in range(p + 1)])
    differences = [signs @ simplex.modes(p, np.linspace(a, b, p + 1)) for a, b in ends]
    along = np.linalg.norm(np.array(differences) @ field.coefficients[worst], axis=-1)
    along /= along.max(axis=1, keepdims=True) + 1e-300
    cells, edges = np.nonzero(along > _RIVAL)
    first = np.argsort(-along[cells, edges], kind="stable")
    return np.take_along_axis(field.mesh.cells[worst[cells]], pairs[edges], axis=1)[first]
