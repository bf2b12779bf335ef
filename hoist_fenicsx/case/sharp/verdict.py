"""The checks that the flow past a sharp body must pass to be called converged."""

from collections.abc import Sequence

from hoist_fenicsx.case import verdict as general
from hoist_fenicsx.case.measures import Measures
from hoist_fenicsx.results.model import Check


def verdict(measures: Measures, residual: float) -> list[Check]:
    """Every check."""
    return [
        Check("residual", "the DG residual", residual, general.RESIDUAL_LIMIT),
        *consistency(measures),
    ]


def consistency(measures: Measures, rough: bool = False) -> list[Check]:
    return [c for c in general.consistency(measures, rough) if c.name != "backflow"]


def explain(checks: Sequence[Check], failure: str | None) -> str:
    return general.explain(checks, failure)
