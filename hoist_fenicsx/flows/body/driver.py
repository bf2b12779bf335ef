"""What the runs of all bodies share: a lead shock, a wall, and the solvers' settings."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.body import outputs
from hoist_fenicsx.flows.body.far_walls import ADVICE, REFLECTION, lid_checks, require_clear
from hoist_fenicsx.flows.body.outlines import hard_corner
from hoist_fenicsx.flows.body.problem import BodyFlows
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.flows.driver import Driver
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.refine import refine
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.model import Check, Field
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.sensitivities import Derivatives, Probe, sensitivities
from hoist_fenicsx.studies.solvers import CharacteristicSolver, Limits

_STEP = 1e-5
_LEAST = {"angle": 10.0, "altitude": 1000.0}
"""These may be zero, so they are varied as if they were at least so large."""
_FORMULAS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})


class BodyDriver(Driver):
    """The solvers of a case with a ``[body]``."""

    problem: BodyFlows

    def __init__(
        self, case: Case, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Tell what was made of the body's file, if it has one."""
        super().__init__(case, points, comm, progress)
        for note in case.fit.notes if case.fit else ():
            self.journal.say(note)

    def require_valid(self, point: Values) -> None:
        """Refuse a flow that the other walls of a user's mesh would change."""
        if self.case.fit and self.case.fit.lids:
            require_clear(self.case.fit, self.values(point))

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict."""
        lids = self.case.fit and self.case.fit.lids
        return self._checks(state) + (lid_checks(self.case.fit, self.shock(state)) if lids else [])

    def explain(self, checks: Sequence[Check], failure: str | None = None) -> str:
        """The verdict in a sentence or two, with what to do about a failure."""
        failed = [check for check in checks if not check.passed]
        if not failure and failed and failed[0].name == REFLECTION:
            length = f"{failed[0].meaning} is {failed[0].value:.3g}"
            return f"The shock meets another wall: {length}. {ADVICE}"
        hard = self.case.fit and (failure or failed) and hard_corner(self.case.fit)
        return " ".join(filter(None, [self._explain(checks, failure), hard or ""]))

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results."""
        scales = Scales(self.case, state.values)
        return scales.quantities(self._quantities(state), *self.problem.frontal(state.values))

    @abstractmethod
    def _checks(self, state: State) -> list[Check]:
        """The tests of the flow itself."""

    @abstractmethod
    def _explain(self, checks: Sequence[Check], failure: str | None) -> str:
        """The verdict of those."""

    @abstractmethod
    def _quantities(self, state: State) -> dict[str, float]:
        """The scalar results, on the frontal sizes and about the solver's origin."""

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
        value, own = (
            state.values[key],
            {name: state.values[name] for name in self.private if name in state.values},
        )
        step = _STEP * max(abs(value), *(size * (name in key) for name, size in _LEAST.items()))
        for formula in _FORMULAS:
            with suppress(InputError):
                # Defaults that follow this parameter move with it.
                near = [{**self.values({**point, key: value + n * step}), **own} for n in formula]
                if all(self.problem.alike(state.values, values) for values in near):
                    terms = zip(near, formula.items(), strict=True)
                    return [Probe(values, n * step, w / step) for values, (n, w) in terms]
        raise SolveError(f"{key} cannot vary here without changing the kind of body")

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the stream, the shock and the wall."""
        scales, (shock, wall) = Scales(self.case, state.values), self._surfaces(state)
        return {
            "exact": self.exact(state),
            "freestream": scales.freestream,
            "shock": scales.points(shock),
            "wall": scales.columns(wall),
        }

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        measures = self.problem.measures(state)
        return outputs.shock_curve(measures), outputs.wall_table(measures)

    def shock(self, state: State, samples: int = 100) -> Array:
        """Points along the lead shock."""
        shock = outputs.shock_curve(self.problem.measures(state).planar, samples)
        return Scales(self.case, state.values).points(shock)

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field in the user's units."""
        gas, body = self.problem.gas(values), self.problem.body(values)
        return Scales(self.case, values).field(outputs.picture(label, field, gas, body))

    def refined(self, state: State) -> State:
        """A state, not solved again, with every edge halved."""
        return replace(state, field=refine(state.field), refinements=state.refinements + 1)

    @staticmethod
    def require_room(cells: int, most: int) -> None:
        """Give up a refinement that would make too many cells."""
        if cells > most:
            limit = f"the limit of {most:,}; use a smaller mesh.refine"
            raise SolveError(f"refining would make {cells:,} cells, past {limit}")
