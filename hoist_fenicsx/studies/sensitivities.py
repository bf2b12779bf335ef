"""Derivatives of the outputs with respect to the parameters, by tangent solves.

The converged system F(z, μ) = 0 holds the flow and the shock, so dz/dμ = −J⁻¹ ∂F/∂μ moves both.
J is exact, and is factorised once. ∂F/∂μ and the outputs' own derivatives are differences of
explicit functions, with no solve in them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.problem import State, Values

Derivatives = dict[str, dict[str, float]]
"""By output, then by parameter."""


@dataclass(frozen=True)
class Probe:
    """One term of a difference formula: all values, where one parameter is ``offset`` away."""

    values: Values
    offset: float
    weight: float


def sensitivities(
    solver: NewtonSolver,
    state: State,
    probes: Mapping[str, Sequence[Probe]],
    outputs: Callable[[State], Mapping[str, float]],
) -> Derivatives:
    """The derivative of every output with respect to each parameter that has probes."""
    problem, system = solver.problem, solver.system(state)
    found: Derivatives = {}
    with system.inverse() as invert:
        for key, formula in probes.items():
            moved = [(problem.carried(state, p.values), problem.law(p.values)) for p in formula]
            change = np.zeros_like(system.unknowns())
            for probe, (field, law) in zip(formula, moved, strict=True):
                system.rebase(field, law)
                change += probe.weight * system.residual()
            tangent = invert(-change)
            if system.dg.total(~np.isfinite(tangent)):
                raise SolveError(
                    f"the linear solve for the sensitivity to {key} failed; leave that key out of "
                    "sensitivities.parameters, or try another mesh.size"
                )
            for probe, (field, law) in zip(formula, moved, strict=True):
                system.rebase(field, law)
                system.load(system.unknowns() + probe.offset * tangent)
                nearby = replace(state, values=probe.values, field=system.dg.gather())
                for name, value in outputs(replace(nearby, error_estimate=None)).items():
                    by_key = found.setdefault(name, {})
                    by_key[key] = by_key.get(key, 0.0) + probe.weight * float(value)
    return found
