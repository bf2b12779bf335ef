"""The starts of the flow past a body, in the order to try them. `first_solves` makes each.

| Method | Starts |
| --- | --- |
| The lead shock alone | A guessed shock; an easier flow; a shock-agnostic mesh |
| Traced fronts | A first-order flow on a graded layer or in a duct; the same on another mesh |
| SQP on every node | That first-order flow; for a sharp body, a shock-agnostic mesh too |
| In space | The axisymmetric flow, by way of a coarse grid or directly |
| Any physics with a simpler one | The solution of that |
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, cast

from hoist_fenicsx.case.bodies import DoubleWedge
from hoist_fenicsx.flows.body import choice, space
from hoist_fenicsx.flows.body.columns import Columns, Spacing, rounder
from hoist_fenicsx.flows.body.first_solves import FirstSolves
from hoist_fenicsx.flows.body.plan import RETRY_SEED, Plan
from hoist_fenicsx.flows.body.problem import BodyProblem, Domain, Tracking
from hoist_fenicsx.laws.gases.stream import EASY_STREAM
from hoist_fenicsx.studies.flow import Attempt, Preliminary
from hoist_fenicsx.studies.problem import State, Values

_FINER_GRID, _FINER_LAYER, _FINER_ACROSS = 1.6, 1.4, 1.5
"""The factors on the resolution of a second try: of a smooth grid or a duct, of a graded layer,
and of the levels in a boundary layer."""
_SPARSER = 0.85
"""The meridian of a start in space has this share of the lines of an axisymmetric flow's grid."""


class Starts:
    """The starts that a problem's case allows."""

    def __init__(self, problem: BodyProblem, solves: FirstSolves, first_point: Values) -> None:
        """``first_point`` has the values of a run's first point, which its stages lead to."""
        self._problem, self._case, self._solves = problem, problem.case, solves
        self._first_point = first_point

    def __call__(self, values: Values) -> list[Attempt]:
        """The starts at some values, the cheapest first."""
        problem, case = self._problem, self._case
        conical, in_space = problem.domain.is_conical, problem.symmetry.dimension > 2
        if problem.physics.simpler:
            return self._from_simpler_physics(values)
        if in_space or (case.tracks and (problem.domain.is_smooth or conical)):
            return self._lead_shock(Plan.of(problem), values)
        if case.tracks:
            return self._every_node(values)
        smooth = choice.suits_smooth_grid(problem, values)
        if smooth or conical:
            # A graded layer is a better second thought than the slow starts are.
            methods = [self._lead_shock(Plan.of(problem), values)[:2]]
        else:
            methods = [self._with_fronts(self._graded(values, cautious=False), values)]
        if not conical and case.discretization.order != 0:
            methods.append(self._with_fronts_again(values, smooth))
        if self.sqp_serves and not conical:
            steep = not case.duct and choice.has_steep_hollow(problem, values)
            place = 0 if self.sqp_comes_first(values) else 1 if steep else len(methods)
            methods.insert(place, self._every_node(values))
        return list(chain(*methods))

    @property
    def sqp_serves(self) -> bool:
        """Whether SQP on every node may stand in for traced fronts."""
        case = self._case
        estimated = case.discretization.tolerance or case.differentiated() or case.optimize
        chosen = case.start.method == "guess" or case.solver.shock_boundary == "characteristic"
        return not (estimated or chosen or case.discretization.order == 0)

    def sqp_comes_first(self, values: Values) -> bool:
        """Whether it is asked for, or the flow is a double wedge's with a jet or a Mach stem."""
        problem, case = self._problem, self._case
        if problem.tracking is Tracking.EVERY_NODE:
            return True
        if not (isinstance(case.sharp, DoubleWedge) and self.sqp_serves):
            return False
        origin = {**values, **case.start_values()}
        on_the_way = (
            values,
            self._first_point if origin == values and case.start_values() else origin,
        )
        return not problem.symmetry.two_sided and any(
            choice.ends_steeply(problem, at) for at in on_the_way
        )

    def on_domain(self, words: str, domain: Domain, state: State, values: Values) -> Attempt:
        """The way to a state's flow on another domain. A new start is made at the ``values``."""
        problem = state.problem.with_parts(domain=domain)
        if domain.is_smooth:
            return Attempt(words, partial(self._solves.on_new_grid, problem, state), method=problem)
        by_sqp = problem.tracking is Tracking.EVERY_NODE
        if by_sqp:
            start = self._every_node(values, [domain])[0]
        else:
            start = self._with_fronts([domain], values, problem)[0]
        return replace(start, words=words, name="")

    def _lead_shock(self, plan: Plan, values: Values, refit: bool | None = None) -> list[Attempt]:
        """The starts of a flow whose only shock is the lead one.

        With ``refit``, a guessed start is solved again on a grid that is fitted to it. By default
        it is where no tolerance will refine the grid.
        """
        problem, case, solves = plan.problem, self._case, self._solves
        if case.mesh.as_given:
            given = partial(solves.tracked_as_given, plan, values)
            return [Attempt("Tracking the shock on the mesh as given", given, "track", problem)]
        refit = not plan.tolerance if refit is None else refit
        newton = replace(plan, problem=problem.with_parts(tracking=Tracking.LEAD_SHOCK))
        ways = self._revolved if problem.symmetry.dimension > 2 else self._guessed
        guessed = [
            self._handed_over(problem, start, values) for start in ways(newton, values, refit)
        ]
        tries = {
            "Tracking the shock from a shock-agnostic mesh": values,
            "Tracking on another mesh": values,
            "Tracking an easier flow, to continue to the one": self._easier(problem, values),
        }
        tracked = [
            Attempt(
                words,
                partial(solves.tracked, plan, at, case.mesh.seed + n * RETRY_SEED),
                "track",
                problem,
            )
            for n, (words, at) in enumerate(tries.items())
        ]
        if case.start.method != "auto":
            return tracked if case.start.method == "track" else guessed
        return guessed + tracked[:1] if problem.tracking.by_newton else tracked[:1] + guessed

    def _guessed(
        self, plan: Plan, values: Values, refit: bool, finer: float = 1.0
    ) -> list[Attempt]:
        """From a correlation's shock: at the values, at easier ones, and on a finer grid."""
        solve, easy = partial(self._solves.guessed, plan, refit), self._easier(plan.problem, values)
        starts = [Attempt("Starting from a guessed shock", partial(solve, values, finer), "guess")]
        if easy != values:
            words = "Continuing from an easier flow to the one"
            starts.append(Attempt(words, partial(solve, easy, finer), "continuation"))
        if plan.problem.domain.is_smooth:
            again = partial(solve, values, _FINER_GRID * finer)
            starts.append(Attempt("Guessing again on a finer mesh", again, "guess"))
        return starts

    def _revolved(self, plan: Plan, values: Values, refit: bool) -> list[Attempt]:
        """From the axisymmetric flow, turned about the axis."""
        flat, level = Plan(space.meridian(plan.problem), (3, 3), None), space.of_meridian(values)
        starts = []
        for finer, words in (
            (1.0, "Starting from a guessed shock"),
            (_FINER_GRID, "Guessing again on a finer mesh"),
        ):
            guesses = self._guessed(flat, level, True, _SPARSER * finer)[:2]
            meridian = Preliminary([replace(guesses[0], words=""), *guesses[1:]], level)
            revolution = space.Revolution(
                plan, self._solves.newton, finer, None if refit else _SPARSER * finer
            )
            if level != values:
                # The long way to the incidence is gone at degree 1, on a coarse grid.
                coarse = Attempt("", revolution.coarse, preliminaries=(meridian,))
                both = meridian, Preliminary([coarse], values, rough=True)
                starts.append(Attempt(words, revolution.refined, "guess", preliminaries=both))
                words = "Turning it on the full grid, to continue to the flow"
            starts.append(Attempt(words, revolution.direct, "guess", preliminaries=(meridian,)))
        return starts

    def _handed_over(self, problem: BodyProblem, start: Attempt, values: Values) -> Attempt:
        """A start by Newton's method as one of a problem, which may be solved by SQP."""
        if problem.tracking.by_newton:
            return replace(start, method=problem)
        solve = partial(self._solves.handed_over, problem.tracking)
        return Attempt("", solve, start.name, problem, (Preliminary([start], values),))

    def _easier(self, problem: BodyProblem, values: Values) -> Values:
        """The values of a rounder body in a moderate stream, if its nose is smooth."""
        if not (isinstance(problem.domain, Columns) and problem.domain.is_smooth):
            return values
        easy = {f"flow.{name}": value for name, value in EASY_STREAM.items()}
        slower = easy["flow.mach"] / problem.stream(values).mach
        easy |= {"flow.speed": slower * values.get("flow.speed", 0.0), "flow.angle_of_attack": 0.0}
        easy = {key: value for key, value in easy.items() if key in values}
        return {**values, **easy, **rounder(problem.domain.table(values))}

    def _graded(self, values: Values, cautious: bool, **changes: Any) -> list[Domain]:
        """The domains for traced fronts, with some attributes changed."""
        problem = self._problem
        domains: Sequence[Domain] = [problem.domain]
        if not self._case.duct:
            domains = choice.graded_domains(problem, values, cautious)
        plan = Plan.of(problem.with_parts(tracking=Tracking.FRONTS))
        changes["finer"] = changes.get("finer", 1.0) * plan.finer
        return [replace(domain, **changes) for domain in domains]

    def _with_fronts(
        self,
        domains: Sequence[Domain],
        values: Values,
        like: BodyProblem | None = None,
        how: str = "",
    ) -> list[Attempt]:
        """From a guess on each of some domains, by way of a first-order flow."""
        problems = [
            (like or self._problem).with_parts(domain=d, tracking=Tracking.FRONTS) for d in domains
        ]
        starts = []
        for problem in problems:
            origin = "an attached shock" if problem.domain.attached else "a bow shock"
            words = f"Starting from {'the uniform stream' if self._case.duct else origin}{how}"
            solve = partial(self._solves.first_order, problem, values)
            starts.append(Attempt(words, solve, "guess", problems[0]))
        return starts

    def _with_fronts_again(self, values: Values, after_grid: bool) -> list[Attempt]:
        """A graded layer after a grid; after another, one with thicker or with more cells."""
        case, graded = self._case, partial(self._graded, values, True)
        if after_grid:
            return self._with_fronts(graded(), values)
        if not (case.sharp or case.duct) and choice.is_slender(self._problem.body(values)):
            # Of the two heights for the cells on the wall, the one that was not tried.
            thin = choice.stops_entropy_layer(self._problem.body(values))
            how = f" with {'thinner' if thin else 'thicker'} cells on the wall"
            aspect = Columns.most_aspect if thin else choice.THICK_CELLS
            return self._with_fronts(graded(most_aspect=aspect), values, how=how)
        # In a duct, a smeared shock may choke the flow by itself.
        finer = _FINER_GRID if case.duct else _FINER_LAYER
        return self._with_fronts(graded(finer=finer), values, how=" with more cells")

    def _every_node(self, values: Values, domains: Sequence[Domain] = ()) -> list[Attempt]:
        """The paper's method, from a first-order flow that knows nothing of the inner waves.

        Where a bow shock meets an attached one, that flow is surer with its lead shock captured.
        """
        problem, case, solves = self._problem, self._case, self._solves
        domains = domains or ([problem.domain] if case.duct else choice.for_sqp(problem, values))
        rough = Preliminary(self._with_fronts(domains, values), values)
        own = problem.with_parts(domain=domains[0], tracking=Tracking.EVERY_NODE)
        starts = [Attempt("Tracking every wave by SQP", solves.optimised, "track", own, (rough,))]
        if not domains[0].attached or problem.symmetry.two_sided:
            return starts
        # On some meshes SQP settles on dead gas in the hollow, so a second is worth its cost.
        tries = "Tracking the shocks from a shock-agnostic mesh", "Tracking on another mesh"
        solve, seed = partial(solves.tracked, Plan.of(own), values), case.mesh.seed
        agnostic = [
            Attempt(words, partial(solve, seed + n * RETRY_SEED), "track", (own, seed))
            for n, words in enumerate(tries)
        ]
        meets = isinstance(case.sharp, DoubleWedge) or choice.has_steep_hollow(problem, values)
        return agnostic + starts if meets or case.start.method == "track" else starts

    def _from_simpler_physics(self, values: Values) -> list[Attempt]:
        """The inviscid flow with a boundary layer: at these values, and then at easier ones."""
        problem, solves = self._problem, self._solves
        simpler = problem.with_parts(physics=problem.physics.simpler)
        in_plane = problem.symmetry.dimension == 2
        if in_plane and not (self._case.tracks or choice.suits_smooth_grid(simpler, values)):
            domain = replace(cast(Columns, problem.domain), spacing=Spacing.GRADED)
            first = Preliminary(self._with_fronts([domain], values, simpler), values, rough=True)
        else:
            plan = Plan(simpler, (3, 3) if in_plane else (2, 3), None)
            first = Preliminary(self._lead_shock(plan, values, refit=False), values)
        longer = Attempt("", partial(solves.run_out, problem), preliminaries=(first,))
        outer = Preliminary([longer], values, rough=True)
        easier = "Continuing from a thicker and warmer boundary layer to the one"
        ways: list[tuple[str, Values, float, str]] = [
            ("Starting from the inviscid flow", {}, 1.0, "guess"),
            ("Starting again with more levels", {}, _FINER_ACROSS, "guess"),
            (easier, problem.physics.easier, 1.0, "continuation"),
        ]
        solve: Callable[..., State] = partial(solves.from_simpler, Plan.of(problem))
        return [
            Attempt(words, partial(solve, homotopy, finer), name, problem, (outer,))
            for words, homotopy, finer, name in ways
        ]
