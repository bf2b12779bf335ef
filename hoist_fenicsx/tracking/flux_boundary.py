"""Following the lead shock by SQP, with the upstream flux imposed on it: the paper's form."""

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.newton import Outcome
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.progress import Progress
from hoist_fenicsx.tracking.sqp import Optimizer, Weights

_ROUNDING_LEVEL = 1e-12
_SETTLED = 0.97
"""The objective has settled when a step leaves this fraction of it."""
_FAILED_STEPS = 4


def follow_shock(
    dg: Discretization,
    iterations: int,
    tolerance: float,
    settle: bool,
    progress: Progress,
    motion: Motion = Motion.SHOCK,
) -> Outcome:
    """Take SQP steps until ‖r‖ has fallen by the factor ``tolerance`` (the paper's Υ_{n,ξ}).

    With ``settle``, go on until the objective has stopped falling as well.
    """
    optimizer = Optimizer(dg, motion)
    weights = Weights(distortion=0.02, regularization=0.06)
    now = optimizer.residuals()
    goal = max(tolerance * now.residual, _ROUNDING_LEVEL)
    progress(optimizer.record("sqp", 0, None))
    failures = 0
    for iteration in range(1, iterations + 1):
        step = optimizer.step(weights)
        before, now = now, optimizer.residuals()
        progress(optimizer.record("sqp", iteration, step))
        settled = now.error > _SETTLED * before.error
        if now.residual <= goal and (settled or not settle):
            return Outcome(True, iteration, now.residual)
        failures = failures + 1 if step < 0.05 else 0
        if failures == _FAILED_STEPS:
            break
        weights.adapt_distortion(now)
        # Once the objective has settled, shorter mesh steps let r converge deeply.
        weights.adapt_regularization(0.0 if settled else step)
    return Outcome(False, iteration, now.residual)
