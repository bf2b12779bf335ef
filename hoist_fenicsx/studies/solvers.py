"""The two ways to carry a shock layer from one set of parameter values to the next."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import linear
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.lagged import Factors
from hoist_fenicsx.discretization.newton import NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import roundness
from hoist_fenicsx.progress import ESTIMATE, Progress
from hoist_fenicsx.studies import trail
from hoist_fenicsx.studies.problem import Problem, State, Values
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.characteristic import ShockSystem
from hoist_fenicsx.tracking.tracker import Run, Tracker

_DIFFERENCE = 1e-3
"""The fraction of a step over which the predictor's right-hand sides are differenced."""
_EXTRAPOLATED = 3e-3
"""An extrapolation serves if it leaves less than this share of the residual of a step."""
_SKETCHED = 1e-2
_COURANT = 5.0
_CONVERGED = 5e-11
_FOLLOWED = 5e-10
"""A long step from a neighbour stops here, just under the limit of the verdict."""
_MOST_DISTORTION = 3.0
_MOST_SQUEEZE = 2.0
"""A prediction that changes a cell's volume by more than this factor is not worth trying."""


class StepTooLongError(SolveError):
    """A step was given up before any iteration was spent on it."""


@dataclass(frozen=True)
class Limits:
    """Iteration limits and residual reductions: the paper's n₁, ξ₁, n₂ and ξ₂."""

    stage_iterations: int = 30
    stage_tolerance: float = 1e-4
    final_iterations: int = 100
    final_tolerance: float = 1e-8


class ShockSolver:
    """What both solvers share. They raise `SolveError` rather than return a bad state."""

    name: str

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        petsc_options: Mapping[str, Any],
        comm: MPI.Comm,
        progress: Progress,
    ) -> None:
        """Keep the settings; no work is done yet."""
        self.problem, self.limits, self.petsc_options = problem, limits, petsc_options
        self.comm, self.progress = comm, progress
        self.tracker = Tracker(comm, progress, petsc_options)
        self._recent: deque[Discretization] = deque()
        self._factors: dict[Discretization, Factors] = {}
        self._trail: deque[State] = deque(maxlen=trail.LENGTH)

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""
        raise NotImplementedError

    def solve_robustly(self, state: State) -> State:
        """Converge from a state that may be far off."""
        return self.solve(state)

    def recover(self, state: State, final: bool = False) -> State:
        """Converge from a state that has just been carried to a new mesh."""
        return self.solve(state, final)

    def settled(self, state: State) -> State:
        """Solve from a state whose degrees or cells have just been raised; see `closed`."""
        return self.solve_robustly(state)

    def adapted(self, state: State) -> State:
        """Solve after a round of splits where R is large; see `closed`."""
        tracked = self.tracker.assess(state.field, self.problem.law(state.values))
        field = repair.split(tracked.field, tracked.errors)
        return self.settled(replace(state, field=field, adaptations=state.adaptations + 1))

    def closed(self, state: State) -> State:
        """The state fully converged, where the two methods above leave it rough."""
        return state if state.residual < _CONVERGED else self.solve(state)

    def predict(self, state: State, values: Values) -> State:
        """A start at other values."""
        return replace(state, values=values, field=self.problem.carried(state, values))

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        return False

    def _accept(self, state: State, field: MeshField, residual: float) -> State:
        if not np.isfinite(residual):
            raise SolveError("the mesh folded or the state became unphysical")
        solved = replace(state, field=field, residual=residual, error_estimate=None)
        if solved.roundness is None or len(solved.roundness) != len(solved.field.mesh):
            solved = replace(solved, roundness=roundness(solved.field.mesh.corners))
        if fault := self.problem.fault(solved):
            raise SolveError(fault)
        return solved


class FluxSolver(ShockSolver):
    """The paper's: SQP moves the shock, and Newton's method on the fixed mesh finishes."""

    name = "flux"

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""
        law, limits = self.problem.law(state.values), self.limits
        if final:
            stop = limits.final_iterations, limits.final_tolerance
            tracked = self.tracker.converge(state.field, law, Run("sqp", Motion.SHOCK, *stop))
            if not tracked.residual < _CONVERGED:
                raise SolveError(f"the closing Newton solve stopped at {tracked.residual:.1e}")
        else:
            stop = limits.stage_iterations, limits.stage_tolerance
            run = Run("sqp", Motion.SHOCK, *stop, exact=True, rough=True)
            tracked = self.tracker.align(state.field, law, run)
        return self._accept(state, tracked.field, tracked.residual)


class CharacteristicSolver(ShockSolver):
    """Newton's method on the flow and the shock together, from a Taylor prediction."""

    name = "characteristic"

    def solve(self, state: State, final: bool = True, courant: float | None = None) -> State:
        """Converge from a state, by pseudo-time steps if a Courant number is given."""
        dg, limits = self._start(state), self.limits
        factors = self._factors.get(dg) if courant is None else None
        system, tolerance = ShockSystem(dg, factors), _CONVERGED
        if factors:
            tolerance = np.clip(1e-6 * dg.norm(system.residual()), _CONVERGED, _FOLLOWED)
        iterations = limits.final_iterations if final else limits.stage_iterations
        settings = NewtonSettings(
            min(iterations, 12 if courant is None else 60),
            tolerance=tolerance if final else 1e-5,
            courant=courant,
            petsc_options=self.petsc_options,
        )
        state = self._newton(state, system, settings, "newton")
        self._trail.extend([state] * final)
        return state

    def sketch(self, state: State) -> State:
        """Remove nearly all of the error of a state that is close, as a rule in one step."""
        dg = self._start(state)
        settings = NewtonSettings(6, _CONVERGED, None, _SKETCHED, petsc_options=self.petsc_options)
        return self._newton(state, self._warm(dg), settings, ESTIMATE)

    def system(self, state: State) -> ShockSystem:
        """The equations at a state."""
        return ShockSystem(self._load(state.field, state.values))

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        if state.roundness is None:
            return False
        change = np.log(roundness(state.field.mesh.corners) / state.roundness)
        return bool(np.abs(change).max() > np.log(_MOST_DISTORTION))

    def solve_robustly(self, state: State) -> State:
        """Converge by Newton's method or, if that fails, by pseudo-time steps."""
        try:
            return self.solve(state)
        except SolveError:
            return self.solve(state, courant=_COURANT)

    def predict(self, state: State, values: Values) -> State:
        """A start at other values: from the solutions that led here, or else from derivatives."""
        led_here = self._trail and self._trail[-1].field is state.field
        if led_here and (field := trail.extrapolated(self.problem, self._trail, values)):
            sizes = []
            for start in (self.problem.carried(state, values), field):
                dg = self._load(start, values)
                sizes.append(dg.norm(dg.vector("residual")))
            if sizes[1] < _EXTRAPOLATED * sizes[0] and dg in self._factors:
                return replace(state, values=values, field=field)
        return self._by_taylor(state, values)

    def _by_taylor(self, state: State, values: Values) -> State:
        """Follow z(t), the solution of F(z, μ(t)) = 0, by two terms of its Taylor series."""
        along = [self.problem.between(state.values, values, n * _DIFFERENCE) for n in (1, 2)]
        near, next_near, far = (
            replace(state, values=at, field=self.problem.carried(state, at))
            for at in (*along, values)
        )

        def residual(there: State, step: Array | float) -> Array:
            system = self.system(there)
            system.load(system.unknowns() + step)
            return system.residual()

        dg = self._load(state.field, state.values)
        system = self._warm(dg)
        jacobian, here = system.linearization({}), system.residual()

        def invert(change: Array, tolerance: float, updated: bool) -> Array:
            system.rebase(state.field, self.problem.law(state.values))
            # A failure renews lagged factors, so it is worth one more try.
            for _ in range(1 if jacobian.assembled else 2):
                if not (updated and jacobian.assembled):
                    jacobian.update()
                if not dg.total(np.isnan(step := linear.solve(jacobian, -change, tolerance))):
                    break
            return step

        first = invert((residual(near, 0.0) - here) / _DIFFERENCE, 1e-4, False)
        bend = residual(next_near, 2 * _DIFFERENCE * first) + here
        bend -= 2 * residual(near, _DIFFERENCE * first)
        second = first + invert(bend / (2 * _DIFFERENCE**2), 1e-2, True)
        jacobian.release()
        # Beyond the series' reach, the second term does harm.
        worse, better = (dg.norm(residual(far, step)) for step in (first, second))
        if not better < worse:
            residual(far, first)
        field = dg.gather()
        ratio = repair.volumes(field) / repair.volumes(far.field)
        if not 1 / _MOST_SQUEEZE < ratio.min() <= ratio.max() < _MOST_SQUEEZE:
            raise StepTooLongError("the shock moves too fast with the parameters")
        return replace(far, field=field)

    def _load(self, field: MeshField, values: Values) -> Discretization:
        """The discretisation at a state. It is built anew only for a new topology or degree."""
        law = self.problem.law(values)
        for dg in self._recent:
            if dg.fits(field):
                dg.law = law
                dg.load(field)
                return dg
        if len(self._recent) == 2:
            self._factors.pop(self._recent[0], None)
            self._recent.popleft().release()
        dg = Discretization(field, law, self.comm, characteristic=True)
        self._recent.append(dg)
        return dg

    def _start(self, state: State) -> Discretization:
        dg = self._load(state.field, state.values)
        if not dg.admissible():
            dg.limit()
            if not dg.admissible():
                raise SolveError("the mesh folded or the state became unphysical")
        return dg

    def _warm(self, dg: Discretization) -> ShockSystem:
        """The equations, which from now on keep their factors between solves."""
        return ShockSystem(dg, self._factors.setdefault(dg, Factors()))

    def _newton(
        self, state: State, system: ShockSystem, settings: NewtonSettings, phase: str
    ) -> State:
        if not (outcome := newton(system, settings, phase, self.progress)).converged:
            raise SolveError(f"Newton's method stopped at a residual of {outcome.residual:.1e}")
        return self._accept(state, system.dg.gather(), system.dg.norm(system.dg.vector("residual")))
