"""Newton's method on the flow, its lead shock and, if it has them, its inner fronts."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.discretization import linear, viscosity
from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.lagged import Factors
from hoist_fenicsx.discretization.newton import NewtonSettings, newton
from hoist_fenicsx.discretization.viscosity import roughness
from hoist_fenicsx.errors import DiagnosedError, OutOfMemoryError, SolveError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.fronts import Faces
from hoist_fenicsx.meshing.mesh import roundness, volumes
from hoist_fenicsx.progress import ESTIMATE, Notice, Progress
from hoist_fenicsx.studies import trail
from hoist_fenicsx.studies.problem import LayerProblem, State, Values
from hoist_fenicsx.studies.solvers import CONVERGED, LayerSolver, Limits, StepTooLongError
from hoist_fenicsx.studies.verdict import RESIDUAL_LIMIT
from hoist_fenicsx.tracking import repair, tracing
from hoist_fenicsx.tracking.characteristic import ShockSystem
from hoist_fenicsx.tracking.front_system import ROUNDING, FrontSystem, StalledError

_NEWTON = NewtonSettings(12, CONVERGED)
_PSEUDO_TIME = NewtonSettings(60, CONVERGED, courant=5.0)
_SKETCHING = NewtonSettings(6, CONVERGED, reduction=1e-2)
_STARTING = NewtonSettings(100, 1e-4, courant=1.0, patience=40)
_SETTLING = NewtonSettings(50, RESIDUAL_LIMIT, courant=300.0, patience=20, leeway=0.3)
"""In a strong fan the residual wanders until the viscosity is held, which begins some steps in."""
_FOLLOWING = NewtonSettings(15, RESIDUAL_LIMIT, courant=1e4, patience=4, leeway=0.01)
"""The last three are for a flow with fronts, whose sensor of roughness needs pseudo-time."""
_STARTING_VISCOSITY = 0.3
_MOST_GENERATIONS = 24
_MOST_SETBACKS = 7
"""A crushed cell counts as one, and a stall as two."""
_MENDINGS = 2
"""After so many, a front that crushes a cell is given up there, and its wave is captured."""
_DIFFERENCE = 1e-3
"""The fraction of a step over which the predictor's right-hand sides are differenced."""
_TERMS, _COSTLY_TERMS = (1e-4, 1e-2), (1e-2, 1e-1)
"""The tolerances of its two terms; where iterations are costly, they are better left to Newton."""
_COSTLY_SHARE = 0.3
_COSTLY_SHORTEST = 0.3
"""Where iterations are costly, a shorter continuation is cheaper than damped Newton steps."""
_EXTRAPOLATED = 3e-3
"""An extrapolation serves if it leaves less than this share of the residual of a step."""
_ROUGH, _ROUGH_WITH_FRONTS, _ROUGH_IF_LINEAR = 1e-5, 2e-4, 2e-3
"""The residual of a state on the way. In space, linear cells leave a hundred times more to the
next degree, and around a shoulder their own solution may not be admissible."""
_FOLLOWED = 5e-10
"""A large solve, or a long step from a neighbour, stops here: just under the verdict's limit."""
_MOST_DISTORTION = 3.0
_MOST_SQUEEZE = 2.0
"""A prediction that changes a cell's volume by more than this factor is not worth trying."""


class NewtonSolver(LayerSolver):
    """Newton's method with the characteristic shock boundary, from a Taylor prediction.

    Attributes:
        fronts: Inner waves are traced and placed too, and artificial viscosity captures what no
            front holds. The mesh is then edited, but never made anew.
    """

    def __init__(
        self,
        problem: LayerProblem,
        limits: Limits,
        petsc_options: Mapping[str, Any],
        comm: MPI.Comm,
        progress: Progress,
        fronts: bool = False,
        work: float = inf,
    ) -> None:
        """``work`` limits the unknowns times the steps that follow one start or prediction."""
        super().__init__(problem, limits, petsc_options, comm, progress)
        self.fronts, self._work, self._work_left = fronts, work, work
        if fronts:
            self.most_failures = 2  # With no new mesh to try, more would not help.
        self._recent: deque[Discretization] = deque()
        self._factors: dict[Discretization, Factors] = {}
        self._trail: deque[State] = deque(maxlen=trail.LENGTH)

    def solve(self, state: State, final: bool = True) -> State:
        """Converge from a state that is close."""
        return self._iterated(state, _FOLLOWING if self.fronts else _NEWTON, final)

    def started(self, guess: State) -> State:
        """A rough linear solution from a guess, with artificial viscosity everywhere."""
        self._work_left = self._work
        return self._iterated(guess, _STARTING, True, "first-order", _STARTING_VISCOSITY)

    def settled(self, state: State, final: bool = True) -> State:
        """Converge from a state that may be far off, by pseudo-time steps if need be."""
        if self.fronts:
            return self._with_repairs(state, final)
        try:
            return self.solve(state, final)
        except OutOfMemoryError:
            raise
        except SolveError:
            return self._iterated(state, _PSEUDO_TIME, final)

    def sketch(self, state: State) -> State:
        """Converge as far as an estimate of the error needs: without fronts, as a rule one step."""
        if self.fronts:
            return self._with_repairs(state, False, ESTIMATE)
        system = self._system(state, self._start(state), lagged=True)
        return self._newton(state, system, _SKETCHING, ESTIMATE)

    def closed(self, state: State) -> State:
        """The state fully converged."""
        if state.residual < RESIDUAL_LIMIT:
            return state
        self._work_left = self._work
        return replace(self.settled(state), error_estimate=state.error_estimate)

    def aligned(self, state: State) -> State:
        """Trace a front from each source, and solve; then from the sources that those make.

        A linear state is a start, and is left with its fans cut but not solved again.
        """
        if not self.fronts:
            return state
        law = self.problem.law(state.values)
        least = _STARTING_VISCOSITY if state.field.degree < 2 else 0.0
        for _ in range(_MOST_GENERATIONS):
            count = len(Faces(state.field.mesh).cells)
            before = tracing.without_reversals(state.field, law)
            if (field := tracing.with_more_fronts(before, law)) is before:
                break
            self.progress(Notice(f"Laying faces on inner waves: {Faces(field.mesh).inner_count}"))
            try:
                state = self._with_repairs(replace(state, field=field), False, "newton", least)
            except SolveError as error:
                self.progress(Notice(f"That failed: {error}"))
                break
            if len(Faces(state.field.mesh).cells) <= count:
                break  # The new fronts had to be given up, or were only laid again.
        return replace(state, field=tracing.with_fans(state.field, law)) if least else state

    def adapted(self, state: State, share: float = repair.SPLIT) -> State:
        """Solve after splitting a share of the cells, the roughest."""
        field, law = state.field, self.problem.law(state.values)
        field = repair.split(field, roughness(field.coefficients, law, field.degree), share)
        return self.settled(replace(state, field=field, adaptations=state.adaptations + 1))

    def system(self, state: State) -> ShockSystem:
        """The equations at a state."""
        dg = self._load(state.field, state.values)
        return self._system(state, dg, lagged=dg in self._factors)

    def wants_new_mesh(self, state: State) -> bool:
        """Whether a state's cells have changed shape too much since its mesh was made."""
        if self.fronts or state.roundness is None:
            return False
        change = np.log(roundness(state.field.mesh.corners) / state.roundness)
        return bool(np.abs(change).max() > np.log(_MOST_DISTORTION))

    def remeshed(self, state: State, growth: float | None, final: bool = False) -> State:
        """The state solved on a new mesh, unless it has fronts, which that would lose."""
        return state if self.fronts else super().remeshed(state, growth, final)

    def release(self) -> None:
        """Free the matrices and the factors."""
        super().release()
        while self._recent:
            self._forget_oldest()

    def predict(self, state: State, values: Values) -> State:
        """A start at other values: from the solutions that led here, or else from derivatives."""
        self._work_left = self._work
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
        system = self._system(state, dg, lagged=not self.fronts)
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

    def _with_repairs(
        self, state: State, final: bool, phase: str = "newton", least: float = 0.0
    ) -> State:
        """Converge a flow with fronts, and mend its mesh wherever the steps stall."""
        law, setbacks = self.problem.law(state.values), 0
        field = replace(state.field, mesh=replace(state.field.mesh, columns=None))
        field = tracing.retreated(field, law)
        while True:
            state = replace(state, field=field, roundness=None)
            try:
                return self._iterated(state, _SETTLING, final, phase, least)
            except StalledError as error:
                setbacks += 1 if error.crushed else 2
                if setbacks > _MOST_SETBACKS:
                    raise
                if not error.crushed:
                    field = tracing.retreated(field, law, error.cells if setbacks > 2 else None)
                    field = repair.halve_longest(field, error.cells)
                    if field.degree > 2:
                        held = viscosity.of_lower_degree(field, law)
                        state = replace(state, held=(field.mesh.cells, field.degree, held))
                elif setbacks <= _MENDINGS:
                    field = tracing.mended(error.field, field.mesh, law)
                elif (fewer := tracing.retreated(field, law, error.cells)) is not field:
                    field = fewer
                else:
                    raise
                action = "mending" if error.crushed else "splitting"
                self.progress(Notice(f"{error}; {action} cells"))

    def _iterated(
        self,
        state: State,
        settings: NewtonSettings,
        final: bool,
        phase: str = "newton",
        least: float = 0.0,
    ) -> State:
        """One solve, with the factors and the tolerance that suit the state."""
        if self._work_left < 0:
            raise DiagnosedError(
                "the flow took more steps than a default solve may. Give a "
                "discretization.tolerance, such as 3e-3, which lifts that limit"
            )
        dg = self._start(state)
        large, plain = linear.is_large(dg), settings.courant is None
        followed = plain and dg in self._factors
        # From a rough start, old factors repay their Krylov steps only where new ones are costly.
        lagged = followed or (plain and (dg.law.viscous or large))
        if not lagged:
            self._factors.get(dg, Factors()).release()
        system, tolerance = self._system(state, dg, lagged, least), settings.tolerance
        if not final:
            linear_in_space = large and state.field.degree < 2
            tolerance = _ROUGH_IF_LINEAR if linear_in_space else _ROUGH
            tolerance = _ROUGH_WITH_FRONTS if self.fronts else tolerance
        elif large:
            tolerance = _FOLLOWED
        elif followed:
            tolerance = np.clip(1e-6 * dg.norm(system.residual()), CONVERGED, _FOLLOWED)
        steps = min(settings.iterations, self.limits.stop(final or self.fronts)[0])
        rounding = ROUNDING if self.fronts else 0.0
        settings = replace(settings, iterations=steps, tolerance=tolerance, rounding=rounding)
        if large:
            settings = replace(settings, linear_share=_COSTLY_SHARE)
        if large and followed and state.field.degree > 1 and not dg.law.viscous:
            settings = replace(settings, shortest=_COSTLY_SHORTEST)
        if self.fronts and settings.courant and settings.courant > 1:
            courant = settings.courant / max(5 * dg.norm(system.residual()), 1)
            settings = replace(settings, courant=courant)
        state = self._newton(state, system, settings, phase)
        if final:
            self._trail.append(state)
        return state

    def _system(
        self, state: State, dg: Discretization, lagged: bool, least: float = 0.0
    ) -> ShockSystem:
        """The equations. ``lagged`` ones keep their factors from one solve to the next."""
        factors = self._factors.setdefault(dg, Factors(linear.is_large(dg))) if lagged else None
        if not self.fronts:
            return ShockSystem(dg, factors)
        return FrontSystem(dg, factors, least or _held(state, dg))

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
            self._forget_oldest()
        dg = Discretization(field, law, self.comm, characteristic=True, fronts=self.fronts)
        self._recent.append(dg)
        return dg

    def _forget_oldest(self) -> None:
        self._factors.pop(self._recent[0], Factors()).release()
        self._recent.popleft().release()

    def _start(self, state: State) -> Discretization:
        dg = self._load(state.field, state.values)
        if not dg.admissible():
            dg.limit()
            if not dg.admissible():
                raise SolveError("the mesh folded or the state became unphysical")
        return dg

    def _newton(
        self, state: State, system: ShockSystem, settings: NewtonSettings, phase: str
    ) -> State:
        dg, settings = system.dg, replace(settings, petsc_options=self.petsc_options)
        outcome = newton(system, settings, phase, self.progress)
        self._work_left -= (1 + outcome.iterations) * state.field.coefficients.size
        if not (outcome.converged or outcome.residual < settings.rounding):
            raise system.stalled(outcome.residual)
        held = None
        if isinstance(system, FrontSystem) and not system.viscosity.everywhere:
            held = dg.mesh.cells, dg.scheme.degree, dg.allgather(system.viscosity.least)
        return self._accept(replace(state, held=held), dg.gather(), system.flow_residual())


def _held(state: State, dg: Discretization) -> Array | float:
    """The least viscosity of this rank's cells, if a state has one for its cells and its degree."""
    if state.held is None:
        return 0.0
    cells, degree, least = state.held
    same = degree == state.field.degree and np.array_equal(cells, state.field.mesh.cells)
    return least[dg.owned_cells] if same else 0.0
