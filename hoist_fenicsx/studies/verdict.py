"""The verdict on any flow: its checks, and what they mean."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf, isnan

INTERPOLATED = "Interpolated between solves that passed every check."
PASSED = "The residual is small and every physical check passed."
RESIDUAL_LIMIT = 1e-9


@dataclass(frozen=True)
class Check:
    """One test behind the verdict: it passes when ``value <= limit``.

    Attributes:
        name: A short identifier, such as ``"enthalpy_error"``.
        meaning: What is measured, in plain words.
        advice: What to try if it fails.
        cause: If a failure shows that the flow is outside the method, why it is.
    """

    name: str
    meaning: str
    value: float
    limit: float
    advice: str = field(default="", repr=False, compare=False)
    cause: str = field(default="", repr=False, compare=False)

    @property
    def passed(self) -> bool:
        """Whether the value is within the limit; a NaN is not."""
        return bool(self.value <= self.limit)


def residual_check(residual: float, limit: float = RESIDUAL_LIMIT, advice: str = "") -> Check:
    """That the DG equations were solved."""
    return Check("residual", "the DG residual", residual, limit, advice)


def first_failure(checks: Iterable[Check]) -> str | None:
    """The first check that fails, in words."""
    for check in checks:
        if isnan(check.value):
            return f"{check.meaning} could not be found"
        if not check.passed:
            return f"{check.meaning} is {check.value:.2g}, over the limit of {check.limit:.2g}"
    return None


def shortfall(checks: Iterable[Check]) -> float:
    """The largest ratio of a failed check's value to its limit; 1 if every check passes."""
    failed = (check for check in checks if not check.passed)
    return max((c.value / c.limit if c.value > c.limit > 0 else inf for c in failed), default=1.0)


def remark_in(reason: str) -> str:
    """What the verdict of a converged flow says beyond that, such as a doubt about its model."""
    opening = next(filter(reason.startswith, (PASSED, INTERPOLATED)), reason)
    return reason.removeprefix(opening).strip()


def explain(checks: Sequence[Check], failure: str | None, hint: str) -> str:
    """The verdict in a few sentences.

    Args:
        failure: Why the solvers stopped, if they did not finish.
        hint: What to add if anything has failed.
    """
    failed = [check for check in checks if not check.passed]
    if causes := [check.cause for check in failed if check.cause]:
        sentences = [causes[0], failure]
    elif failure:
        sentences = [failure]
    elif failed:
        sentences = [f"A check failed: {first_failure(failed)}.", failed[0].advice]
    else:
        return PASSED
    return " ".join(filter(None, [*sentences, hint]))
