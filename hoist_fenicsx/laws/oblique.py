"""Shocks attached to a wedge or a cone in a perfect gas, on the weak branch.

Angles are in radians. A shock is named by its strength Mₙ² − 1, where Mₙ is the Mach number normal
to it: that resolves the very weak shock of a slender cone, which its angle would not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gas import shock_density_ratio, shock_pressure_ratio, stagnation_temperature
from hoist_fenicsx.roots import root

_WEAKEST_CONICAL = 1e-11


@dataclass(frozen=True)
class ObliqueShock:
    """The angle of a shock to the stream, and the flow on the surface behind it.

    The pressure and the density are over the stream's.
    """

    shock_angle: float
    pressure: float
    density: float
    mach: float


def oblique_shock(mach: float, angle: float, gamma: float) -> ObliqueShock | None:
    """The shock that turns a stream through `angle`, or None if it would be detached."""
    strongest = _strongest(mach, gamma, False)
    if mach <= 1 or angle > _wedge(mach, strongest, gamma)[0]:
        return None
    strength = float(root(lambda s: _wedge(mach, s, gamma)[0] - angle, 0, strongest, 1e-17))
    return _wedge(mach, strength, gamma)[1]


def conical_shock(mach: float, angle: float, gamma: float) -> ObliqueShock | None:
    """The shock on a cone of half-angle `angle` (Taylor–Maccoll), or None if it is detached."""
    if mach <= 1:
        return None
    strongest = _strongest(mach, gamma, True)
    if angle > _cone(mach, strongest, gamma)[0]:
        return None
    weakest = _WEAKEST_CONICAL * min(1, strongest)
    if angle <= _cone(mach, weakest, gamma)[0]:
        return _slender_cone(mach, angle, gamma)

    def strength(fall: float) -> float:
        return strongest * math.exp(fall)

    least = math.log(weakest / strongest)
    fall = float(root(lambda f: _cone(mach, strength(f), gamma)[0] - angle, least, 0))
    return _cone(mach, strength(fall), gamma)[1]


def steepest_attached(mach: float, gamma: float, cone: bool) -> float:
    """The largest half-angle of a wedge or a cone whose shock is attached."""
    return (_cone if cone else _wedge)(mach, _strongest(mach, gamma, cone), gamma)[0]


def steepest_supersonic(mach: float, gamma: float, cone: bool) -> float:
    """The largest half-angle of a wedge or a cone with supersonic flow along its surface."""
    body, strongest = _cone if cone else _wedge, _strongest(mach, gamma, cone)
    sonic = float(root(lambda s: 1 - body(mach, s, gamma)[1].mach, 1e-4 * strongest, strongest))
    return body(mach, sonic, gamma)[0]


def _wedge(mach: float, strength: float, gamma: float) -> tuple[float, ObliqueShock]:
    """The half-angle that makes a shock of this strength, and the flow."""
    normal, along = math.sqrt(1 + strength), math.sqrt(max(mach**2 - 1 - strength, 0))
    pressure, density = shock_pressure_ratio(normal, gamma), shock_density_ratio(normal, gamma)
    turn = math.atan2(2 * strength * along / normal, (gamma + 1) * mach**2 - 2 * strength)
    behind = math.hypot(along, normal / density) * math.sqrt(density / pressure)
    return turn, ObliqueShock(math.atan2(normal, along), pressure, density, behind)


def _cone(mach: float, strength: float, gamma: float) -> tuple[float, ObliqueShock]:
    """As `_wedge`. It integrates in log v, the radial velocity, which is regular at weak shocks."""
    from scipy.integrate import solve_ivp

    turn, shock = _wedge(mach, strength, gamma)
    total = stagnation_temperature(mach, gamma)
    speed = shock.mach * math.sqrt(shock.pressure / shock.density)

    def across(log_v: float, state: Sequence[float]) -> float:
        ray, u = state
        return math.exp(log_v) * math.cos(ray) - u * math.sin(ray)

    def slopes(log_v: float, state: Sequence[float]) -> tuple[float, float]:
        (ray, u), v = state, math.exp(log_v)
        temperature = total - (gamma - 1) / 2 * (u**2 + v**2)
        return math.tan(ray) * (across(log_v, state) ** 2 / temperature - 1), -math.tan(ray) * v

    across.terminal = True  # type: ignore[attr-defined]
    span = math.log(speed * math.sin(turn)), math.log(mach)
    start = shock.shock_angle, speed * math.cos(turn)
    path = solve_ivp(slopes, span, start, "DOP853", events=across, rtol=1e-13, atol=1e-16)
    ray, u = path.y[:, -1].tolist()
    return ray, _compressed(shock, u / math.cos(ray), total, gamma)


def _slender_cone(mach: float, angle: float, gamma: float) -> ObliqueShock:
    """Linear theory, for a cone whose shock is a Mach wave to rounding."""
    spread = angle * math.sqrt(mach**2 - 1)
    cp = angle**2 * (2 * math.log(2 / spread) - 1) if angle else 0
    wave = _wedge(mach, 0, gamma)[1]
    return _compressed(wave, mach * math.sqrt(1 - cp), stagnation_temperature(mach, gamma), gamma)


def _compressed(shock: ObliqueShock, speed: float, total: float, gamma: float) -> ObliqueShock:
    """The flow once it has slowed isentropically to `speed`, in upstream sound speeds."""
    temperature = total - (gamma - 1) / 2 * speed**2
    heating = temperature * shock.density / shock.pressure
    density = shock.density * heating ** (1 / (gamma - 1))
    mach = speed / math.sqrt(temperature)
    return ObliqueShock(shock.shock_angle, density * temperature, density, mach)


@lru_cache(maxsize=256)
def _strongest(mach: float, gamma: float, cone: bool) -> float:
    """The strength at which the shock detaches."""
    square = mach**2
    if not cone:
        radical = math.sqrt((gamma + 1) * ((gamma + 1) * square**2 + 8 * (gamma - 1) * square + 16))
        return ((gamma + 1) * square - 4 + radical) / (4 * gamma) - 1

    from scipy.optimize import minimize_scalar

    def flatness(share: float) -> float:
        return -_cone(mach, share * (square - 1), gamma)[0]

    best = minimize_scalar(flatness, bounds=(0.05, 1), method="bounded", options={"xatol": 1e-8})
    return float(best.x) * (square - 1)


def estimated_shock_angle(angle: float, gas: Euler, cone: bool) -> float:
    """The angle of an attached shock by hypersonic small-disturbance theory, to a few degrees."""
    g, slope = gas.gamma + 1, math.sin(angle)
    if cone:
        sine = math.sqrt(g / 2 * slope**2 + gas.mach**-2)
    else:
        sine = g / 4 * slope + math.sqrt((g / 4 * slope) ** 2 + gas.mach**-2)
    return math.asin(min(sine, 0.93))
