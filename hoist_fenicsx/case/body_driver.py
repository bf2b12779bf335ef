"""What the runs of all bodies share: a lead shock, a wall, and the solvers' settings."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case import outputs
from hoist_fenicsx.case.driver import Driver
from hoist_fenicsx.case.flows import BodyFlows
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.simplex import Array
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.sensitivities import Derivatives, Probe, sensitivities
from hoist_fenicsx.studies.solvers import CharacteristicSolver, Limits

_STEP = 1e-5
_DEGREES = 10.0
"""Angles are varied as if they were at least this large."""
_FORMULAS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})


class BodyDriver(Driver):
    """The solvers of a case with a ``[body]``."""

    problem: BodyFlows

    @abstractmethod
    def exact(self, state: State) -> dict[str, float]:
        """The quantities that theory gives, to show beside the computed ones."""

    @property
    def solver_settings(self) -> tuple[Limits, Mapping[str, Any], MPI.Comm, Progress]:
        """The arguments of a `ShockSolver`, after its problem."""
        limits = Limits(**self.case.continuation.model_dump(exclude={"stages", "remesh"}))
        return limits, self.case.solver.petsc_options, self.comm, self.journal

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return self.problem.values(point)

    def sensitivities(self, state: State, point: Values) -> Derivatives:
        """The derivatives that the case asks for, of the solution at a point."""
        if not (keys := self.case.differentiated()):
            return {}
        solver, state = self._square(state)
        formulas = {key: self._probes(state, point, key) for key in keys}
        return sensitivities(solver, state, formulas, self.quantities)

    @abstractmethod
    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        """The solver of the square system, and its solution near a state of either solver."""

    def _probes(self, state: State, point: Values, key: str) -> list[Probe]:
        """Central differences in a parameter; at the end of its range, one-sided ones."""
        value, own = state.values[key], {name: state.values[name] for name in self.private}
        step = _STEP * max(abs(value), _DEGREES if "angle" in key else 0.0)
        for formula in _FORMULAS:
            with suppress(InputError):
                # Defaults that follow this parameter move with it.
                near = [{**self.values({**point, key: value + n * step}), **own} for n in formula]
                if all(self.problem.alike(state.values, values) for values in near):
                    terms = zip(near, formula.items(), strict=True)
                    return [Probe(values, n * step, w / step) for values, (n, w) in terms]
        raise SolveError(f"{key} cannot vary here without changing the kind of body")

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the shock and the wall."""
        measures = self.problem.measures(state)
        shock, wall = outputs.shock_curve(measures), outputs.wall_table(measures)
        return {"exact": self.exact(state), "shock": shock, "wall": wall}

    def shock(self, state: State, samples: int = 100) -> Array:
        """Points along the lead shock."""
        return outputs.shock_curve(self.problem.measures(state).planar, samples)

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field in the user's units."""
        return outputs.picture(label, field, self.problem.gas(values), self.problem.body(values))

    @staticmethod
    def require_room(cells: int, most: int) -> None:
        """Give up a refinement that would make too many cells."""
        if cells > most:
            limit = f"the limit of {most:,}; use a smaller mesh.refine"
            raise SolveError(f"refining would make {cells:,} cells, past {limit}")
