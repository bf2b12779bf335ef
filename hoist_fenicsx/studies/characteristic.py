"""Carrying a shock layer by Newton's method, with the characteristic shock boundary."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import linear
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.lagged import Factors
from hoist_fenicsx.discretization.newton import NewtonSettings, newton
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import OutOfMemoryError, SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import roundness, volumes
from hoist_fenicsx.progress import ESTIMATE, Progress
from hoist_fenicsx.studies import trail
from hoist_fenicsx.studies.problem import LayerProblem, State, Values
from hoist_fenicsx.studies.solvers import CONVERGED, LayerSolver, Limits, StepTooLongError
from hoist_fenicsx.tracking.characteristic import ShockSystem

_DIFFERENCE = 1e-3
"""The fraction of a step over which the predictor's right-hand sides are differenced."""
_TERMS, _COSTLY_TERMS = (1e-4, 1e-2), (1e-2, 1e-1)
"""The tolerances of its two terms; where iterations are costly, they are better left to Newton."""
_COSTLY_SHARE = 0.3
_COSTLY_SHORTEST = 0.3
"""Where iterations are costly, a shorter continuation is cheaper than damped Newton steps."""
_EXTRAPOLATED = 3e-3
"""An extrapolation serves if it leaves less than this share of the residual of a step."""
_SKETCHED = 1e-2
_ROUGH, _ROUGH_IF_LINEAR = 1e-5, 2e-3
"""The residual of a state on the way. In space, linear cells leave a hundred times more to the
next degree, and around a shoulder their own solution may not be admissible."""
_COURANT = 5.0
_FOLLOWED = 5e-10
"""A large solve, or a long step from a neighbour, stops here: just under the verdict's limit."""
_MOST_DISTORTION = 3.0
_MOST_SQUEEZE = 2.0
"""A prediction that changes a cell's volume by more than this factor is not worth trying."""


class CharacteristicSolver(LayerSolver):
    """Newton's method on the flow and the shock together, from a Taylor prediction."""

    name = "characteristic"
    system_type = ShockSystem

    def __init__(
        self,
        problem: LayerProblem,
        limits: Limits,
        petsc_options: Mapping[str, Any],
        comm: MPI.Comm,
        progress: Progress,
    ) -> None:
        """Begin with nothing to reuse."""
        super().__init__(problem, limits, petsc_options, comm, progress)
        self._recent: deque[Discretization] = deque()
        self._factors: dict[Discretization, Factors] = {}
        self._trail: deque[State] = deque(maxlen=trail.LENGTH)

    def solve(self, state: State, final: bool = True, courant: float | None = None) -> State:
        """Converge from a state, by pseudo-time steps if a Courant number is given."""
        dg = self._start(state)
        followed = courant is None and dg in self._factors
        # From a rough start, old factors repay their Krylov steps only where new ones are costly.
        large = linear.is_large(dg)
        lags = followed or (courant is None and (dg.law.viscous or large))
        if not lags:
            self._factors.get(dg, Factors()).release()
        system, tolerance = self._warm(dg) if lags else self.system_type(dg), CONVERGED
        if large:
            tolerance = _FOLLOWED
        elif followed:
            tolerance = np.clip(1e-6 * dg.norm(system.residual()), CONVERGED, _FOLLOWED)
        iterations = self.limits.stop(final)[0]
        rough = _ROUGH_IF_LINEAR if large and state.field.degree < 2 else _ROUGH
        settings = NewtonSettings(
            min(iterations, 12 if courant is None else 60),
            tolerance=tolerance if final else rough,
            courant=courant,
            petsc_options=self.petsc_options,
        )
        if large:
            settings = replace(settings, linear_share=_COSTLY_SHARE)
        if large and followed and state.field.degree > 1 and not dg.law.viscous:
            settings = replace(settings, shortest=_COSTLY_SHORTEST)
        state = self._newton(state, system, settings, "newton")
        if final:
            self._trail.append(state)
        return state

    def sketch(self, state: State) -> State:
        """Remove nearly all of the error of a state that is close, as a rule in one step."""
        dg = self._start(state)
        settings = NewtonSettings(6, CONVERGED, None, _SKETCHED, petsc_options=self.petsc_options)
        return self._newton(state, self._warm(dg), settings, ESTIMATE)

    def system(self, state: State) -> ShockSystem:
        """The equations at a state."""
        dg = self._load(state.field, state.values)
        return self.system_type(dg, self._factors.get(dg))

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        if state.roundness is None:
            return False
        change = np.log(roundness(state.field.mesh.corners) / state.roundness)
        return bool(np.abs(change).max() > np.log(_MOST_DISTORTION))

    def settled(self, state: State, final: bool = True) -> State:
        """Converge by Newton's method or, if that fails, by pseudo-time steps."""
        try:
            return self.solve(state, final)
        except OutOfMemoryError:
            raise
        except SolveError:
            return self.solve(state, final, _COURANT)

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

        exactness = _COSTLY_TERMS if linear.is_large(dg) else _TERMS
        first = invert((residual(near, 0.0) - here) / _DIFFERENCE, exactness[0], False)
        bend = residual(next_near, 2 * _DIFFERENCE * first) + here
        bend -= 2 * residual(near, _DIFFERENCE * first)
        second = first + invert(bend / (2 * _DIFFERENCE**2), exactness[1], True)
        jacobian.release()
        # Beyond the series' reach, the second term does harm.
        worse, better = (dg.norm(residual(far, step)) for step in (first, second))
        if not better < worse:
            residual(far, first)
        field = dg.gather()
        ratio = volumes(field.mesh.corners) / volumes(far.field.mesh.corners)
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
        for dg in self._recent:
            if linear.is_large(dg):  # There may be no room for two sets of factors.
                self._factors.pop(dg, Factors()).release()
        if len(self._recent) == 2:
            self._factors.pop(self._recent[0], Factors()).release()
            self._recent.popleft().release()
        fronts = self.system_type.motion is Motion.FRONTS
        dg = Discretization(field, law, self.comm, characteristic=True, fronts=fronts)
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
        return self.system_type(dg, self._factors.setdefault(dg, Factors(linear.is_large(dg))))

    def _newton(
        self, state: State, system: ShockSystem, settings: NewtonSettings, phase: str
    ) -> State:
        if not (outcome := newton(system, settings, phase, self.progress)).converged:
            raise SolveError(f"Newton's method stopped at a residual of {outcome.residual:.1e}")
        return self._accept(state, system.dg.gather(), system.dg.norm(system.flow_residual()))
