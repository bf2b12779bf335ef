"""The checks that the flow past a sharp body must pass to be called converged."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hoist_fenicsx.flows.body import verdict as general
from hoist_fenicsx.flows.body.measures import Measures
from hoist_fenicsx.results.model import Check

_ROUGH_LIMITS = {"enthalpy_error": 2e-2, "flux_imbalance": 1e-2, "entropy_drop": 1e-2}
"""A state beyond these has lost a shock, or has bought its small R with lost conservation."""


def verdict(
    measures: Measures, residual: float, found: Mapping[str, float], exact: Mapping[str, float]
) -> list[Check]:
    """Every check, given the quantities that were found and those that theory gives at the tip."""
    outlet = "1 − the least Mach number across the outlet"
    checks = [
        Check("residual", "the DG residual", residual, general.RESIDUAL_LIMIT),
        Check("subsonic_outlet", outlet, 1 - measures.outlet_mach(), 0.0),
        *consistency(measures),
    ]
    if exact:
        error = abs(found["wall_pressure"] / exact["wall_pressure"] - 1)
        meaning = "the relative error of the wall pressure behind the tip"
        checks.append(Check("wall_pressure_error", meaning, error, 5e-3))
    return checks


def consistency(measures: Measures, rough: bool = False) -> list[Check]:
    """The checks that solvers may use too. A jet may rightly drive the gas back along the wall."""
    checks = [check for check in general.consistency(measures, rough) if check.name != "backflow"]
    if not rough:
        return checks
    return [replace(check, limit=_ROUGH_LIMITS.get(check.name, check.limit)) for check in checks]


def explain(checks: Sequence[Check], failure: str | None) -> str:
    """The verdict in a sentence or two, with what to do about a failure."""
    failed = [check for check in checks if not check.passed]
    if failure or not failed or failed[0].name == "subsonic_outlet":
        return general.explain(checks, failure)
    advice = "Use a smaller mesh.size, a larger mesh.adapt or another mesh.seed."
    return f"A check failed: {general.first_failure(failed)}. {advice}"
