"""The checks that a shock tube must pass to be called converged. None needs the exact answer."""

import numpy as np

from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.state import TubeState
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.meshing.rays import across_sectors
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.studies.verdict import RESIDUAL_LIMIT, Check

_FRACTIONS = np.linspace(0, 1, 11)
_THIN = 0.02
"""Gas that two fans thin to about this fraction of its density is near a vacuum."""


def verdict(state: TubeState) -> list[Check]:
    """Every check. Between them they hold each wave to the relations that define it."""
    x, values = across_sectors(state.field, _FRACTIONS)
    u = np.moveaxis(values, -1, 0)
    gas, (first, last) = state.frame.gas, state.spans.T
    jumps = first[first == last]
    sides = np.stack([u[:, jumps - 1, -1], u[:, jumps, 0]], axis=1)
    checks = {
        "residual": ("the DG residual", state.residual, RESIDUAL_LIMIT),
        "enriched_residual": ("the largest relative enriched residual", state.error, 2e-2),
        "negativity": ("minus the least density or pressure", -np.min(gas.positive(u)), 0.0),
        "imbalance": ("the loss or gain of mass, momentum or energy", _imbalance(state), 1e-6),
        "jump_defect": (
            "the largest Rankine–Hugoniot defect of a shock or the contact",
            _jump_defect(gas, sides, state.rays[jumps]),
            1e-3,
        ),
        "entropy_drop": ("the fall in entropy across a shock", _entropy_drop(state), 1e-4),
        "expansion_jump": ("the largest expansion across a face", _expansion(gas, u), 1e-2),
        "fan_invariants": (
            "the change of entropy or of the Riemann invariant across a fan",
            _invariants(state),
            2e-3,
        ),
        "fan_defect": (
            "the error of density implied by a fan's characteristics",
            _fan_defect(state, x, u),
            3e-3,
        ),
        "overshoot": ("the overshoot of density or pressure", _overshoot(state, u), 2e-4),
    }
    return [
        Check(name, meaning, float(value), limit)
        for name, (meaning, value, limit) in checks.items()
    ]


def advice(values: Values) -> str:
    """What to do about a tube that was not solved."""
    gas = Frame.of(values).gas
    escape = gas.fan_velocity(np.transpose(gas.end_states())).sum()
    share = (gas.right_velocity - gas.left_velocity) / escape
    if share > 0 and gas.fan_density(min(share, 1)) < _THIN:
        return (
            f"The states come close to a vacuum: they part at {100 * share:.4g}% of the speed that "
            "opens one, and leave gas too thin to resolve. Bring the velocities closer, or raise "
            "the pressures."
        )
    return "Raise mesh.refine, try another mesh.seed, or bring the two states closer."


def _through(gas: GasTube, u: Array, speed: Array) -> Array:
    """The flux through a face that moves at a speed."""
    _, v, p = gas.primitive(u)
    return (v - speed) * u + np.array([0 * p, p, p * v])


def _imbalance(state: TubeState) -> float:
    """What the final time holds, against what came in through the two sides."""
    points, weights = simplex.quadrature(1, state.field.degree)
    held = weights @ across_sectors(state.field, points[:, 0])[1]
    left, right = _through(state.frame.gas, state.uniform[:, [0, -1]], state.rays[[0, -1]]).T
    widths = np.diff(state.rays)
    mass, _, energy = widths @ held
    return np.abs((widths @ held - left + right) / [mass, np.sqrt(mass * energy), energy]).max()


def _jump_defect(gas: GasTube, sides: Array, speeds: Array) -> float:
    """In the frame of each jump, relative to ρc, p and pc on the side where they are larger."""
    density, v, p = gas.primitive(sides)
    v, c = v - speeds, gas.sound_speed(sides)
    enthalpy = p + gas.internal_energy(sides) + 0.5 * density * v**2
    fluxes = np.array([density * v, density * v**2 + p, enthalpy * v])
    scales = np.array([density * c, p, enthalpy * c]).max(axis=1)
    return np.abs((fluxes[:, 1] - fluxes[:, 0]) / scales).max()


def _entropy_rises(state: TubeState) -> Array:
    """Across the left and the right wave, as the relative fall in density that each amounts to."""
    entropy = state.frame.gas.entropy(state.uniform)
    return entropy[1:3] - entropy[[0, 3]]


def _outer_fans(state: TubeState) -> Mask:
    return np.diff(state.spans[::2])[:, 0] > 0


def _entropy_drop(state: TubeState) -> float:
    return np.max(-_entropy_rises(state)[~_outer_fans(state)], initial=0)


def _expansion(gas: GasTube, u: Array) -> float:
    """The largest rise in velocity across a ray, over the speed of sound."""
    sides = np.stack([u[:, :-1, -1], u[:, 1:, 0]], axis=1)
    left, right = gas.primitive(sides)[1]
    return np.max((right - left) / gas.sound_speed(sides).max(axis=0), initial=0)


def _invariants(state: TubeState) -> float:
    """Both as the relative error of the density behind the fan."""
    gas = state.frame.gas
    v, c = gas.primitive(state.uniform)[1], gas.sound_speed(state.uniform)
    invariant = v + np.array([1, 1, -1, -1]) * gas.fan_velocity(state.uniform)
    # Heating the gas raises c; the invariant is judged without that part.
    heating = _entropy_rises(state)
    change = np.array([1, -1]) * (invariant[1:3] - invariant[[0, 3]]) / c[1:3]
    change -= (1 + gas.fan_velocity(state.uniform)[1:3] / c[1:3] / 2) * heating
    return np.abs([heating, change])[:, _outer_fans(state)].max(initial=0)


def _fan_defect(state: TubeState, x: Array, u: Array) -> float:
    """In a fan v ∓ c = x / t. A miss, times dρ/d(x / t), over the largest density."""
    gas, worst = state.frame.gas, [0.0]
    for family, (first, last) in enumerate(state.spans):
        inside = u[:, first:last]
        slope = gas.fan_slope(inside)
        worst.append(np.abs((gas.speeds(inside)[family] - x[first:last]) * slope).max(initial=0))
    return np.max(worst) / state.uniform[0].max()


def _overshoot(state: TubeState, u: Array) -> float:
    """How far any sector leaves the range of the uniform states that bound it, over the largest."""
    sectors = np.arange(u.shape[1])
    bounding = [np.searchsorted(rays, sectors, "right") for rays in state.spans.T]
    uniform, found = (np.array(state.frame.gas.positive(v)) for v in (state.uniform, u))
    bounds = uniform[:, bounding, None]
    excess = np.maximum(found - bounds.max(axis=1), bounds.min(axis=1) - found)
    return (excess.max(axis=(1, 2)) / uniform.max(axis=1)).max()
