"""A shock tube on its reduced mesh, for the space-time tracker to solve."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.shock_tube.problem import LEAN, Tubes
from hoist_fenicsx.flows.shock_tube.state import TubeState
from hoist_fenicsx.flows.shock_tube.verdict import verdict
from hoist_fenicsx.flows.shock_tube.wave_mesh import follow
from hoist_fenicsx.flows.shock_tube.waves import read_waves
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.studies.problem import State, Values
from hoist_fenicsx.studies.solvers import Solver
from hoist_fenicsx.studies.verdict import RESIDUAL_LIMIT, shortfall
from hoist_fenicsx.tracking.tracker import Run, magnitudes

_ROUGH_ERROR = 0.1
"""A state with a greater relative R in some cell has lost a wave."""


class TubeSolver(Solver):
    """SQP steps place the jumps, and after each the other rays follow the new states."""

    problem: Tubes

    def solve(self, state: State, final: bool = True) -> TubeState:
        """Solve with the flux that leans, which is the surer; failing that, with the plain one."""
        gas = self.problem.gas(state.values, state.refinements)
        solved = self._solved(cast(TubeState, state), gas.with_parameters({"lean": LEAN}), final)
        if final and (miss := shortfall(verdict(solved))) > 1:
            with suppress(SolveError):
                plain = self._solved(solved, gas, final)
                solved = plain if shortfall(verdict(plain)) < miss else solved
        if not (solved.residual < RESIDUAL_LIMIT and (final or solved.error < _ROUGH_ERROR)):
            raise SolveError(f"the waves were lost, at a residual of {solved.residual:.1e}")
        return solved

    def predict(self, state: State, values: Values) -> State:
        """The state itself, with fans no finer than the case asks for."""
        return replace(state, values=values, refinements=self.problem.refinements)

    def _solved(self, state: TubeState, gas: GasTube, final: bool) -> TubeState:
        coefficients = state.field.coefficients.copy()
        coefficients[[0, -1]] = 0
        coefficients[[0, -1], 0] = np.array(gas.end_states()) / simplex.constant_mode(2)
        fineness, spans = self.problem.fineness(state.refinements), state.spans

        def followed(field: MeshField) -> MeshField:
            nonlocal spans
            field, spans = follow(field, spans, read_waves(field, gas, spans), gas, fineness)
            return field

        run = Run("sqp", Motion.FAN, *self.limits.stop(final), between=followed)
        start = followed(MeshField(state.field.mesh, coefficients))
        tracked = self.tracker.converge(start, SpaceTime(gas), run)
        if not np.isfinite(tracked.residual):
            raise SolveError("the state lost its positivity")
        field = tracked.field
        error = (tracked.errors * magnitudes(field) / np.linalg.norm(field.means, axis=1)).max()
        return replace(state, field=field, spans=spans, residual=tracked.residual, error=error)
