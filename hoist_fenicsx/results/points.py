"""The rows of a sweep or of a study, and what they come to in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.messages import assignments
from hoist_fenicsx.studies.verdict import remark_in

Array = NDArray[np.float64]
ERRORS = ("error_estimate", "enthalpy_error")
"""The quantities that tell of a solve, and not of its flow."""


@dataclass(frozen=True)
class SweepPoint:
    """One row of a sweep, one design or one sample.

    Attributes:
        values: The swept keys and their values here.
        quantities: As in `Result`; empty if the point was not reached.
        shock: The lead shock; empty for a shock tube.
        notes: The text in each column of ``sweep.table`` that is no parameter.
        solved: False if the row is interpolated, for ``sweep.tolerance``. It then has no shock.
    """

    values: Mapping[str, float]
    converged: bool
    stop_reason: str
    iterations: int
    seconds: float
    quantities: Mapping[str, float]
    shock: Array = field(default_factory=lambda: np.empty((0, 2)))
    sensitivities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    solved: bool = True


def failures(points: Sequence[SweepPoint]) -> str:
    """How many points did not converge, and why the first did not; empty if all did."""
    if not (failed := [point for point in points if not point.converged]):
        return ""
    return (
        f"{len(failed)} of {len(points)} points did not converge, "
        f"the first at {assignments(failed[0].values)}: {failed[0].stop_reason}"
    )


def remarks(points: Sequence[SweepPoint]) -> str:
    """How many converged points have a remark, and the longest of them; empty if none has."""
    if not (noted := [point for point in points if remark_in(point.stop_reason)]):
        return ""
    point = max(noted, key=lambda point: len(point.stop_reason))
    return (
        f"There are remarks on {len(noted)} of them, as at {assignments(point.values)}: "
        f"{remark_in(point.stop_reason)}"
    )


def interpolation(points: Sequence[SweepPoint]) -> str:
    """How many points were interpolated, and how well; empty if none was."""
    if not (errors := [p.quantities["error_estimate"] for p in points if not p.solved]):
        return ""
    return (
        f"{len(points) - len(errors)} were solved and {len(errors)} interpolated, "
        f"with an estimated error of at most {max(errors):.1e}."
    )
