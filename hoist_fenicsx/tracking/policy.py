"""How the optimiser's weights adapt, and when a run of steps is over.

The policy sees residual norms, step lengths and repairs, and nothing of the flow. κ, λ and the
inertia are in proportion to ‖R‖, so they fade as the faces align, and a flow of uniform patches is
found to rounding.
"""

from math import inf

from hoist_fenicsx.tracking.sqp import Residuals, Weights

_FIRST_PENALTY, _LAST_PENALTY = 20.0, 300.0
"""The range of w. A low one lets the faces travel, but under 10 the steps give up conservation."""
_PENALTY_GROWTH, _PENALTY_LEAP = 1.2, 2.5
"""The factors on w after any step, and after a slow one."""
_LEAST_SHARE, _MOST_SHARE = 0.3, 2.0
"""The range of κ‖R_msh‖ / ‖R‖. Where no face can remove R, as in a fan, the least crushes cells."""
_STIFF = 6.0
"""A stiff run's share is so many times greater."""
_SHARE_GROWTH, _SHARE_DECAY = 1.4, 0.9
"""The factors on that share after a repair, and after any step."""
_FIRST_DAMPING, _LEAST_DAMPING = 0.02, 1.5e-3
"""λ / ‖R‖. A least value ten times greater smears slip lines."""
_INERTIA = 0.1
"""The weight on u over ‖R‖. With less, the steps drift to a pointed shock with dead gas behind."""
_EXACT_INERTIA = 1e-9
_SLOW, _STALLED = 0.9, 0.975
"""A step is slow, or has stalled, if it leaves this fraction of ‖R‖."""
_SHORT = 0.2
"""A step that the line search cuts shorter than this says nothing of how near the minimum is."""
_PATIENCE = 8
UNDISTURBED_STEPS = 2
"""The steps that the solution needs to recover from the removal of a cell."""


class Policy:
    """The weights w, κ, λ and the inertia through one run of steps."""

    def __init__(
        self, exact: bool, rough: bool = False, stiff: bool = False, stage: bool = False
    ) -> None:
        """Start a run of exact or regularised steps; `Run` explains the choices."""
        self._exact, self._rough, self._stiffness = exact, rough, _STIFF if stiff else 1.0
        self._penalty, self._share, self._damping = _FIRST_PENALTY, _LEAST_SHARE, _FIRST_DAMPING
        self._least_error = self._least_residual = self._last_error = inf
        self._stage, self._straightened = stage, False
        self._idle_steps = self._slow_steps = self._recovering = 0
        self.settled = exact and rough

    @property
    def blocked(self) -> bool:
        """Whether so many steps have gained nothing that the run should give up."""
        return self._idle_steps >= _PATIENCE

    def weights(self, now: Residuals) -> Weights:
        """The weights for a step from an iterate."""
        distortion = self._stiffness * self._share * now.error / now.distortion
        regularization = self._damping * now.error
        if self._exact:
            return Weights(distortion, regularization, None, _EXACT_INERTIA)
        return Weights(distortion, regularization, self._penalty, _INERTIA * min(now.error, 1))

    def stepped(self, length: float, before: Residuals, after: Residuals) -> None:
        """Learn from a step: its length as a fraction of the full one, and what it gained."""
        start = before.error
        if self._stage and self._straightened:  # To bend a cell back is no gain.
            start = min(start, self._last_error)
        self._last_error, self._straightened = after.error, False
        slow = length >= _SHORT and after.error > _SLOW * start
        stalled = slow and after.error > _STALLED * start
        self._count(slow, after)
        if self._rough:
            self.settled = self._exact or (self._slow_steps > 1 and not self._recovering)
        else:
            stiff = self._exact or self._penalty == _LAST_PENALTY
            self.settled = stalled and stiff and not self._recovering

        growth = _PENALTY_LEAP if slow else _PENALTY_GROWTH
        self._penalty = min(growth * self._penalty, _LAST_PENALTY)
        self._share = max(_SHARE_DECAY * self._share, _LEAST_SHARE)
        # Once the objective has settled, shorter mesh steps let r converge deeply.
        if length < 0.5 or (self._exact and stalled):
            self._damping *= 3
        elif length < 1:
            self._damping *= 1.5
        else:
            self._damping = max(0.5 * self._damping, _LEAST_DAMPING)

    def repaired(self, removed: bool) -> None:
        """Learn that the last step left cells that had to be straightened, or ``removed``."""
        self._share = min(_SHARE_GROWTH * self._share, _MOST_SHARE)
        self._straightened = not removed
        if removed:
            self._recovering = UNDISTURBED_STEPS + 1

    def _count(self, slow: bool, now: Residuals) -> None:
        self._recovering = max(self._recovering - 1, 0)
        self._slow_steps = self._slow_steps + 1 if slow else 0
        self._idle_steps += 1
        converging = self._exact and now.residual < 0.5 * self._least_residual
        if converging or now.error < _STALLED * self._least_error:
            self._idle_steps = 0
            self._least_error = min(self._least_error, now.error)
            self._least_residual = min(self._least_residual, now.residual)
