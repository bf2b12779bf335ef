"""The checks that a flow must pass to be called converged."""

from collections.abc import Iterable

from hoist_fenicsx.flows.body.measures import Measures
from hoist_fenicsx.laws import gas
from hoist_fenicsx.results.model import Check

RESIDUAL_LIMIT = 1e-9
_LINEAR_ALLOWANCE = 4.0
"""Degree 1 is held to limits this many times wider."""
_ROUGH_ALLOWANCE = 10.0
"""So is a state that only has to be good enough to go on from."""


def verdict(measures: Measures, residual: float) -> list[Check]:
    """Every check. Small residuals alone do not prove that the shock is the right one."""
    exact = gas.pitot_pressure(measures.gas.mach, measures.gas.gamma)
    error = abs(measures.stagnation()[0] / exact - 1)
    meaning = "the relative error of the stagnation pressure"
    return [
        Check("residual", "the DG residual", residual, RESIDUAL_LIMIT),
        outlet_check(measures),
        *consistency(measures),
        Check("stagnation_pressure_error", meaning, error, 5e-3 * _allowance(measures)),
    ]


def consistency(measures: Measures, rough: bool = False) -> list[Check]:
    """The checks that need no knowledge of the answer, so that solvers may use them too."""
    wider = _allowance(measures) * (_ROUGH_ALLOWANCE if rough else 1)
    folding = 1 - measures.field.mesh.validity().min()
    checks = {
        "mesh_folding": ("1 − min det G / max det G in the worst cell", folding, 0.999),
        "enthalpy_error": ("the RMS enthalpy error", measures.enthalpy_error(), 2e-3 * wider),
        "flux_imbalance": (
            "the imbalance of mass or energy between the shock and the outlet",
            measures.flux_imbalance(),
            2e-3 * wider,
        ),
        "jump_defect": ("the RMS Rankine–Hugoniot defect", measures.jump_defect(), 2e-2 * wider),
        "backflow": ("the reversed flow on the wall", measures.backflow(), 5e-3 * wider),
        "entropy_drop": (
            "the fall in entropy across the shock",
            measures.entropy_drop(),
            1e-4 * wider,
        ),
    }
    return [
        Check(name, meaning, float(value), limit)
        for name, (meaning, value, limit) in checks.items()
    ]


def outlet_check(measures: Measures) -> Check:
    """Nothing may enter through the outlet, or the answer would depend on where it is."""
    shortfall = 1 - measures.outlet_mach()
    if measures.body.extended:
        shortfall = max(shortfall, -measures.end_margin())
    return Check("subsonic_outlet", "1 − the least Mach number across the outlet", shortfall, 0.0)


def explain(checks: Iterable[Check], failure: str | None = None) -> str:
    """The verdict in a sentence or two, with what to do about a failure."""
    failed = [check for check in checks if not check.passed]
    if not failed:
        return failure or "The residual is small and every physical check passed."
    names = {check.name for check in failed}
    if "subsonic_outlet" in names and "enthalpy_error" not in names:
        return (
            "The flow cannot be closed: it is still subsonic where the body is cut off, so it "
            "depends on what lies behind. Use a more slender body or a higher Mach number."
        ) + (f" {failure}" if failure else "")
    if failure:
        return failure
    advice = "Use a finer mesh or a higher order."
    if failed[0].name == "error_estimate":
        advice = "The mesh is at its size limit; ask for a larger discretization.tolerance."
    return f"A check failed: {first_failure(failed)}. {advice}"


def first_failure(checks: Iterable[Check]) -> str | None:
    """The first check that fails, in words."""
    for check in checks:
        if not check.passed:
            return f"{check.meaning} is {check.value:.2g}, over the limit of {check.limit:.2g}"
    return None


def _allowance(measures: Measures) -> float:
    return _LINEAR_ALLOWANCE if measures.field.degree == 1 else 1.0
