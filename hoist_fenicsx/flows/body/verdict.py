"""The checks that the flow past any body must pass to be called converged."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from hoist_fenicsx.errors import DiagnosedError
from hoist_fenicsx.results.measures.layer import Measures, scalar_checks
from hoist_fenicsx.studies.verdict import Check, residual_check

BALANCE = 2e-3
"""The limit on the relative loss of what a flow conserves."""
_LINEAR_ALLOWANCE = 4.0
"""Degree 1 is held to limits this many times wider."""
CAPTURING_ALLOWANCE = 4.0
"""So is a flow with artificial viscosity: its corners are singular, and it is refined for its
outputs alone."""
_ROUGH_ALLOWANCE = 10.0
"""So is a state that only has to be good enough to go on from."""
UNCLOSED = (
    "The flow cannot be closed: it is still subsonic where the body is cut off, so it depends on "
    "what lies behind. Use a more slender body or a higher Mach number."
)
_OF_PLAIN_EULER = (
    "enthalpy_error",
    "stagnation_pressure_error",
    "wall_pressure_error",
    "backflow",
    "mass_imbalance",
)
"""The checks that any change to the law may rightly fail."""
_OF_INVISCID_FLUXES = ("flux_imbalance", "jump_defect")
"""A viscous flow has checks of its own in the place of these."""
_OF_THE_GAS = ("flux", "pressure", "internal_energy")
"""If one of these methods is the user's, the entropy is not known."""


def verdict(
    residual: float, closure: Sequence[Check], others: Sequence[Check], advice: str
) -> list[Check]:
    """Every check, in order. Small residuals alone do not prove that the shock is the right one."""
    # A flow that has lost its enthalpy is too wrong for its outlet to mean anything.
    if all(check.passed for check in others if check.name == "enthalpy_error"):
        closure = [replace(check, cause=check.cause or UNCLOSED) for check in closure]
    checks = residual_check(residual), *closure, *others
    return [replace(check, advice=check.advice or advice) for check in checks]


def set_aside(redefined: Collection[str], viscous: bool) -> tuple[str, ...]:
    """The checks that do not hold for a law with these methods of its own, or with viscosity."""
    if not (redefined or viscous):
        return ()
    own_gas = any(method in redefined for method in _OF_THE_GAS)
    names = (*_OF_PLAIN_EULER, "entropy_drop") if own_gas else _OF_PLAIN_EULER
    return (*names, *_OF_INVISCID_FLUXES) if viscous else names


def consistency(measures: Measures, rough: bool = False) -> list[Check]:
    """The checks that need no knowledge of the answer, so that solvers may use them too."""
    wider = allowance(measures) * (_ROUGH_ALLOWANCE if rough else 1)
    wider *= CAPTURING_ALLOWANCE if measures.captured else 1
    imbalance = "the imbalance of mass or energy between the shock and the outlet"
    jump, entropy = "the RMS Rankine–Hugoniot defect", "the fall in entropy across the shock"
    return [
        *soundness(measures, wider),
        Check("flux_imbalance", imbalance, measures.flux_imbalance(), BALANCE * wider),
        Check("jump_defect", jump, measures.jump_defect(), 2e-2 * wider),
        Check("backflow", "the reversed flow on the wall", measures.backflow(), 5e-3 * wider),
        Check("entropy_drop", entropy, measures.entropy_drop(), 1e-4 * wider),
    ]


def soundness(measures: Measures, wider: float) -> list[Check]:
    """The checks of `consistency` that need no lead shock, with a limit so many times wider."""
    folding = "1 − min det G / max det G in the worst cell"
    return [
        Check("mesh_folding", folding, measures.folding(), 0.999),
        Check(
            "enthalpy_error", "the RMS enthalpy error", measures.enthalpy_error(), BALANCE * wider
        ),
        *scalar_checks(measures, wider),
    ]


def estimate_check(estimate: float | None, limit: float) -> Check:
    """The check that the error was estimated, and is small enough."""
    advice = "No finer mesh could be solved; ask for a larger discretization.tolerance."
    value = float("nan") if estimate is None else estimate
    return Check("error_estimate", "the estimated error", value, limit, advice)


def outlet_check(measures: Measures, extended: bool) -> Check:
    """Nothing may enter through the outlet, nor may an ``extended`` wall be felt on the body."""
    shortfall = 1 - measures.outlet_mach()
    if extended:
        shortfall = max(shortfall, -measures.end_margin())
    return Check("subsonic_outlet", "1 − the least Mach number across the outlet", shortfall, 0.0)


def failure(cause: str) -> DiagnosedError:
    """The cause of a check, as the reason why a start has failed."""
    return DiagnosedError(cause[0].lower() + cause[1:].rstrip("."))


def allowance(measures: Measures) -> float:
    """The factor on the limits at the field's degree."""
    return _LINEAR_ALLOWANCE if measures.field.degree == 1 else 1.0
