"""What all bodies supply: a lead shock, a wall, and what is read off them."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case.law_table import HOMOTOPY
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.flows.advice import of_a_body
from hoist_fenicsx.flows.body import gas
from hoist_fenicsx.flows.body.far_walls import reflection_check, require_clear
from hoist_fenicsx.flows.body.problem import BodyProblem
from hoist_fenicsx.flows.body.scales import Scales
from hoist_fenicsx.flows.body.verdict import set_aside
from hoist_fenicsx.flows.case_flow import CaseFlow
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.gases.tabulated import TabulatedGas
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.results.measures import outputs
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.studies.characteristic import CharacteristicSolver
from hoist_fenicsx.studies.flow import Setback
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.sensitivities import Derivatives, Probe, sensitivities
from hoist_fenicsx.studies.verdict import Check

_STEP = 1e-5
_LEAST = {"angle": 10.0, "altitude": 1000.0}
"""These may be zero, so they are varied as if they were at least so large."""
_FORMULAS = ({-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}, {0: 1.5, -1: -2.0, -2: 0.5})
_SHOCK_SAMPLES = 100
_WELL_OUTSIDE = 0.05
"""The logarithm of a factor beyond the slack of the check, which no other mesh would make up."""


class BodyFlow(CaseFlow):
    """The flows of a case with a ``[body]``."""

    def __init__(
        self, problem: BodyProblem, points: Sequence[Values], comm: MPI.Comm, progress: Progress
    ) -> None:
        """Tell what was made of the body's file and of the law, and refuse bad values."""
        super().__init__(problem.case, points, comm, progress)
        self.problem = problem
        read = self.case.fit or self.case.duct
        for note in read.notes if read else ():
            self.journal.say(note)
        owners = filter(None, [problem.extension, gas.source_of(self.case)])
        self.digest = "".join(owner.digest for owner in owners)
        self.output_names = problem.extension.output_names if problem.extension else ()
        for point in self.extremes:
            self.require_valid(point)

    def require_valid(self, point: Values) -> None:
        """Refuse a flow outside its gas's table, or one that other walls of a mesh change."""
        values = self.values(point)
        stream = self.problem.stream(values)
        gas.require_steady_front(self.case, gas.freestream_of(self.case, values), stream.gas)
        gas.require_in_table(
            stream, values.get("wall.temperature"), not (self.case.sharp or self.case.duct)
        )
        if self.case.fit and self.case.fit.lids:
            require_clear(self.case.fit, stream)

    def values(self, point: Values) -> Values:
        """All parameter values at a point."""
        return self.problem.values(point)

    def eased(self, values: Values) -> Values:
        """The values with Euler's source and boundaries in the place of the user's."""
        return {**values, HOMOTOPY: 0.0} if HOMOTOPY in values else values

    def alike(self, start: Values, end: Values) -> bool:
        """Whether a mesh at some values can be carried to others."""
        return self.problem.alike(start, end)

    def checks(self, state: State) -> list[Check]:
        """The tests behind the verdict, less those that do not hold for the user's law."""
        problem, fit = self.problem, self.case.fit
        checks = gas.checks(problem.measures(state)) + problem.applicable(self._checks(state))
        if problem.extension:
            checks += problem.extension.checks(self.conserved(state))
        if fit and fit.lids:
            checks.append(reflection_check(fit, self.shock(state), checks))
        return checks

    def remark(self, state: State) -> str:
        """Doubts about the gas, and which checks have stepped aside."""
        stream = gas.freestream_of(self.case, state.values)
        doubts = gas.doubts(self.case, stream, self.problem.measures(state))
        return " ".join(filter(None, [self._unsolved(), self._skipped(state), *doubts]))

    def is_out_of_reach(self, state: State) -> bool:
        """Whether whole cells are well outside the gas's table, as no mere overshoot makes them."""
        law = self.problem.measures(state).gas
        if not isinstance(law.gas, TabulatedGas):
            return False
        return _WELL_OUTSIDE < law.gas.outside(law.thermal(state.field.means.T))[0] < inf

    def advice(self, values: Values, setback: Setback) -> str:
        """The keys that may help this body in this stream."""
        return of_a_body(self.case, values, setback, self.problem.body(values).unit, self._for_case)

    def _unsolved(self) -> str:
        """Which part of the body's file was left out, and how to solve it."""
        if (outline := self.case.outline) is None or outline.fit is None:
            return ""
        from hoist_fenicsx.geometry.forebody import unsolved_part

        words = unsolved_part(dict(outline.fit))
        more = words and outline.extent != "whole" and outline.length is None
        return f'{words} body.extent = "whole" solves on to its tail.' if more else words

    def _skipped(self, state: State) -> str:
        """Which checks have stepped aside for the user's law."""
        if self.case.law is None or not self.problem.changes_to_gas:
            return ""
        viscous = self.case.wall is not None
        skipped = set(set_aside(self.case.redefined, viscous)) - set(set_aside((), viscous))
        if not (names := ", ".join(c.name for c in self._checks(state) if c.name in skipped)):
            return ""
        return (
            f"{self.case.law.name} is not the plain Euler equations, so the checks that assume "
            f"those were skipped: {names}."
        )

    def quantities(self, state: State) -> dict[str, float]:
        """The scalar results. A user's law may change the enthalpy, and that is no error."""
        found = self._quantities(state)
        if not self._is_euler:
            del found["enthalpy_error"]
        values, law = state.values, self.problem.extension
        found = Scales(self.case, values).quantities(found, *self.problem.frontal(values))
        if law:
            found |= law.quantities(self.conserved(state), self.problem.stream(values), values)
        return found

    def sensitivities(self, state: State, point: Values) -> Derivatives:
        """The derivatives that the case asks for, of the solution at a point."""
        if not (keys := self.case.differentiated()):
            return {}
        solver, state = self._square(state)
        formulas = {key: self._probes(state, point, key) for key in keys}
        return sensitivities(solver, state, formulas, self.quantities)

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the stream, the shock and the wall."""
        scales, (shock, wall) = Scales(self.case, state.values), self._surfaces(state)
        return {
            "exact": self._exact(state) if self._is_euler else {},
            "freestream": scales.freestream,
            "shock": scales.points(shock),
            "wall": scales.columns(wall),
        }

    def shock(self, state: State) -> Array:
        """Points along the lead shock."""
        shock = outputs.shock_curve(self.problem.measures(state).planar, _SHOCK_SAMPLES)
        return Scales(self.case, state.values).points(shock)

    def picture(self, label: str, field: MeshField, values: Values) -> Field:
        """A field's density, pressure and so on, in the user's units."""
        law, body = self.problem.gas(values), self.problem.body(values)
        return Scales(self.case, values).field(outputs.picture(label, field, law, body))

    def conserved(self, state: State) -> MeshField:
        """A state's own field, on a mesh in the user's coordinates."""
        mesh, unit = state.field.mesh, self.problem.body(state.values).unit
        nodes = Scales(self.case, state.values).points(unit * mesh.nodes)
        return replace(state.field, mesh=mesh.moved_off(nodes))

    @property
    def _is_euler(self) -> bool:
        return not self.problem.changes_to_gas and self.case.wall is None

    @abstractmethod
    def _checks(self, state: State) -> list[Check]:
        """The tests of a flow of the plain Euler equations."""

    @abstractmethod
    def _quantities(self, state: State) -> dict[str, float]:
        """The scalar results, on the frontal sizes and about the solver's origin."""

    def _exact(self, state: State) -> dict[str, float]:
        """The quantities that theory gives, to show beside the computed ones."""
        return {}

    @staticmethod
    def _estimate(state: State) -> dict[str, float]:
        return {} if state.error_estimate is None else {"error_estimate": state.error_estimate}

    @abstractmethod
    def _square(self, state: State) -> tuple[CharacteristicSolver, State]:
        """The solver of the square system, and its solution near a state of either solver."""

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        measures = self.problem.measures(state)
        return outputs.shock_curve(measures), outputs.wall_table(measures)

    def _probes(self, state: State, point: Values, key: str) -> list[Probe]:
        """Central differences in a parameter; at the end of its range, one-sided ones."""
        value = state.values[key]
        own = {name: state.values[name] for name in self.private if name in state.values}
        least = max((size for name, size in _LEAST.items() if name in key), default=0.0)
        step = _STEP * (max(abs(value), least) or 1.0)
        for formula in _FORMULAS:
            with suppress(InputError):
                # Defaults that follow this parameter move with it.
                near = [{**self.values({**point, key: value + n * step}), **own} for n in formula]
                if all(self.alike(state.values, values) for values in near):
                    terms = zip(near, formula.items(), strict=True)
                    return [Probe(values, n * step, w / step) for values, (n, w) in terms]
        raise SolveError(f"{key} cannot vary here without changing the kind of body")
