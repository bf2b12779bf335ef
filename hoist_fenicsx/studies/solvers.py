"""The two ways to carry a shock layer from one set of parameter values to the next."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import linear
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import FixedMesh, NewtonSettings, newton
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import roundness
from hoist_fenicsx.meshing.simplex import Array
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.studies.problem import Problem, State, Values
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.characteristic import ShockSystem
from hoist_fenicsx.tracking.flux_boundary import follow_shock
from hoist_fenicsx.tracking.interior import Tracked, split

_DIFFERENCE = 1e-5
"""The fraction of a step over which the tangent's right-hand side is differenced."""
_COURANT = 5.0
_CONVERGED = 5e-11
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
        # The discretisations last used, each with the roundness that its cells began with.
        self._recent: deque[tuple[Discretization, Array]] = deque()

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
        tracked = Tracked.of(state.field, self.problem.law(state.values), self.comm)
        return self.settled(replace(state, field=split(tracked), adaptations=state.adaptations + 1))

    def closed(self, state: State) -> State:
        """The state fully converged, where the two methods above leave it rough."""
        return state if state.residual < _CONVERGED else self.solve(state)

    def predict(self, state: State, values: Values) -> State:
        """A start at other values."""
        return replace(state, values=values, field=self.problem.carried(state, values))

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        return False

    def _load(self, field: MeshField, values: Values) -> Discretization:
        """The discretisation at a state. It is built anew only for a new topology or degree."""
        law = self.problem.law(values)
        for dg, first in self._recent:
            if dg.fits(field):
                if field.mesh.cells is not dg.mesh.cells:
                    first[:] = roundness(field.mesh.corners)
                dg.law = law
                dg.load(field)
                return dg
        if len(self._recent) == 2:
            self._recent.popleft()[0].release()
        dg = Discretization(field, law, self.comm, self.name == "characteristic")
        self._recent.append((dg, roundness(field.mesh.corners)))
        return dg

    def _start(self, state: State) -> Discretization:
        dg = self._load(state.field, state.values)
        if not dg.admissible():
            dg.limit()
        if not dg.admissible():
            raise SolveError("the mesh folded or the state became unphysical")
        return dg

    def _accept(self, state: State, dg: Discretization) -> State:
        residual = dg.norm(dg.vector("residual"))
        solved = replace(state, field=dg.gather(), residual=residual, error_estimate=None)
        if fault := self.problem.fault(solved):
            raise SolveError(fault)
        return solved


class FluxSolver(ShockSolver):
    """The paper's: SQP moves the shock, and Newton's method on the fixed mesh finishes."""

    name = "flux"

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state at its own values; only roughly, unless it is ``final``."""
        dg, limits = self._start(state), self.limits
        if not final:
            follow_shock(dg, limits.stage_iterations, limits.stage_tolerance, False, self.progress)
            return self._accept(state, dg)
        follow_shock(dg, limits.final_iterations, limits.final_tolerance, True, self.progress)
        settings = NewtonSettings(10, petsc_options=self.petsc_options)
        if not (outcome := newton(FixedMesh(dg), settings, "newton", self.progress)).converged:
            raise SolveError(f"the closing Newton solve stopped at {outcome.residual:.1e}")
        return self._accept(state, dg)


class CharacteristicSolver(ShockSolver):
    """Newton's method on the flow and the shock together, from a tangent prediction."""

    name = "characteristic"

    def solve(self, state: State, final: bool = True, courant: float | None = None) -> State:
        """Converge from a state, by pseudo-time steps if a Courant number is given."""
        dg, limits = self._start(state), self.limits
        system = ShockSystem(dg)
        iterations = limits.final_iterations if final else limits.stage_iterations
        settings = NewtonSettings(
            min(iterations, 12 if courant is None else 60),
            tolerance=_CONVERGED if final else 1e-5,
            courant=courant,
            petsc_options=self.petsc_options,
        )
        if not (outcome := newton(system, settings, "newton", self.progress)).converged:
            raise SolveError(f"Newton's method stopped at a residual of {outcome.residual:.1e}")
        return self._accept(state, dg)

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        now = roundness(state.field.mesh.corners)
        changes = (np.log(now / first) for dg, first in self._recent if dg.fits(state.field))
        return any(np.abs(change).max() > np.log(_MOST_DISTORTION) for change in changes)

    def solve_robustly(self, state: State) -> State:
        """Converge by Newton's method or, if that fails, by pseudo-time steps."""
        try:
            return self.solve(state)
        except SolveError:
            return self.solve(state, courant=_COURANT)

    def predict(self, state: State, values: Values) -> State:
        """Step along the tangent dz/dμ = −J⁻¹ ∂F/∂μ of the converged system F(z, μ) = 0."""

        def system_at(there: Values) -> ShockSystem:
            return ShockSystem(self._load(self.problem.carried(state, there), there))

        system = system_at(state.values)
        jacobian, here = system.linearization({}), system.residual()
        jacobian.update()
        nearby = system_at(self.problem.between(state.values, values, _DIFFERENCE)).residual()
        tangent = linear.solve(jacobian, (here - nearby) / _DIFFERENCE)
        jacobian.release()
        system = system_at(values)
        before = repair.volumes(system.dg.gather())
        system.load(system.unknowns() + tangent)
        field = system.dg.gather()
        ratio = repair.volumes(field) / before
        if not 1 / _MOST_SQUEEZE < ratio.min() <= ratio.max() < _MOST_SQUEEZE:
            raise StepTooLongError("the shock moves too fast with the parameters")
        return replace(state, values=values, field=field)
