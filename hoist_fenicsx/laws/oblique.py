"""Shocks attached to a wedge or a cone, on the weak branch.

Angles are in radians. A shock is named by its strength Mₙ² − 1, where Mₙ is the Mach number normal
to it: that resolves the very weak shock of a slender cone, which its angle would not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from hoist_fenicsx.laws.gases.model import GasModel
from hoist_fenicsx.laws.gases.perfect import PerfectGas
from hoist_fenicsx.roots import root

_WEAKEST_CONICAL = 1e-11
_NUDGE = 1e-4


@dataclass(frozen=True)
class ObliqueShock:
    """The angle of a shock to the stream, and the flow on the surface behind it.

    The pressure and the density are over the stream's.
    """

    shock_angle: float
    pressure: float
    density: float
    mach: float


def oblique_shock(gas: GasModel, angle: float) -> ObliqueShock | None:
    """The shock that turns a stream through `angle`, or None if no attached one does."""
    if gas.mach <= 1 or angle > _wedge(gas, strongest := _strongest(gas, False))[0]:
        return None
    if angle < slenderest(gas, False):
        return None
    weakest = gas.weakest[0]
    strength = float(root(lambda s: _wedge(gas, s)[0] - angle, weakest, strongest, 1e-17))
    return _wedge(gas, strength)[1]


@lru_cache(maxsize=64)
def conical_shock(gas: GasModel, angle: float) -> ObliqueShock | None:
    """The shock on a cone of half-angle `angle` (Taylor–Maccoll), or None if none is attached."""
    if gas.mach <= 1 or angle < slenderest(gas, True):
        return None
    # A cone turns the stream further than a wedge does with the same shock.
    strongest = _strongest(gas, angle > steepest_attached(gas, False))
    if angle > _cone(gas, strongest)[0]:
        return None
    weakest = gas.weakest[0] + _WEAKEST_CONICAL * min(1, strongest)
    if angle <= _cone(gas, weakest)[0]:
        return _slender_cone(gas, angle)

    def strength(fall: float) -> float:
        return strongest * math.exp(fall)

    least = math.log(weakest / strongest)
    fall = float(root(lambda f: _cone(gas, strength(f))[0] - angle, least, 0, _precision(gas)))
    return _cone(gas, strength(fall))[1]


def steepest_attached(gas: GasModel, cone: bool) -> float:
    """The largest half-angle of a wedge or a cone whose shock is attached."""
    return (_cone if cone else _wedge)(gas, _strongest(gas, cone))[0]


def slenderest(gas: GasModel, cone: bool) -> float:
    """The least half-angle that holds a shock: zero, unless the stream is out of equilibrium."""
    strength, compression = gas.weakest
    return (_cone if cone else _wedge)(gas, strength)[0] if compression else 0.0


def steepest_supersonic(gas: GasModel, cone: bool) -> float:
    """The largest half-angle of a wedge or a cone with supersonic flow along its surface."""
    body, strongest = _cone if cone else _wedge, _strongest(gas, cone)
    bounds = max(1e-4 * strongest, gas.weakest[0]), strongest, _precision(gas)
    return body(gas, float(root(lambda s: 1 - body(gas, s)[1].mach, *bounds)))[0]


def estimated_shock_angle(angle: float, gas: GasModel, cone: bool) -> float:
    """The angle of an attached shock by hypersonic small-disturbance theory, to a few degrees."""
    slope = math.sin(angle)
    # The gas is as soft as it is behind that shock, and not as behind a normal one.
    strength = max((gas.mach * slope) ** 2, 1e-3)
    g = 1 + gas.effective_gamma(gas.behind(strength, gas.compression(strength))[0])
    if cone:
        sine = math.sqrt(g / 2 * slope**2 + gas.mach**-2)
    else:
        sine = g / 4 * slope + math.sqrt((g / 4 * slope) ** 2 + gas.mach**-2)
    return math.asin(min(sine, 0.93))


def _wedge(gas: GasModel, strength: float) -> tuple[float, ObliqueShock]:
    """The half-angle that makes a shock of this strength, and the flow."""
    normal, along = math.sqrt(1 + strength), math.sqrt(max(gas.mach**2 - 1 - strength, 0))
    compression = float(gas.compression(strength))
    state, pressure = gas.behind(strength, compression)
    turn = math.atan2(compression * normal * along, along**2 + normal**2 / state[0])
    mach = math.hypot(along, normal / state[0]) / gas.mach / gas.sound_speed(state, pressure)
    ratios = float(pressure / gas.upstream_pressure), float(state[0])
    return turn, ObliqueShock(math.atan2(normal, along), *ratios, float(mach))


def _cone(gas: GasModel, strength: float) -> tuple[float, ObliqueShock]:
    """As `_wedge`. It integrates in log v, the radial velocity, which is regular at weak shocks."""
    from scipy.integrate import solve_ivp

    turn, shock = _wedge(gas, strength)
    inward = math.sin(shock.shock_angle) / shock.density
    speed = math.hypot(math.cos(shock.shock_angle), inward)
    state = gas.behind(strength, gas.compression(strength))[0]
    isentrope = gas.isentrope(state, min(speed, 2 * inward) ** 2 / 2)

    def across(log_v: float, state: Sequence[float]) -> float:
        ray, u = state
        return math.exp(log_v) * math.cos(ray) - u * math.sin(ray)

    def slopes(log_v: float, state: Sequence[float]) -> tuple[float, float]:
        (ray, u), v = state, math.exp(log_v)
        sound = isentrope((speed**2 - u**2 - v**2) / 2)[2]
        return math.tan(ray) * ((across(log_v, state) / sound) ** 2 - 1), -math.tan(ray) * v

    across.terminal = True  # type: ignore[attr-defined]
    span, start = (math.log(speed * math.sin(turn)), 0), (shock.shock_angle, speed * math.cos(turn))
    path = solve_ivp(slopes, span, start, "DOP853", events=across, rtol=_precision(gas), atol=1e-16)
    ray, u = path.y[:, -1].tolist()
    surface = u / math.cos(ray)
    density, pressure, sound = map(float, isentrope((speed**2 - surface**2) / 2))
    ratio = pressure / gas.upstream_pressure
    return ray, ObliqueShock(shock.shock_angle, ratio, density, surface / sound)


def _slender_cone(gas: GasModel, angle: float) -> ObliqueShock:
    """Linear theory, for a cone whose shock is a Mach wave to rounding."""
    spread = angle * math.sqrt(gas.mach**2 - 1)
    cp = angle**2 * (2 * math.log(2 / spread) - 1) if angle else 0
    isentrope = gas.isentrope((1.0, gas.upstream_energy), 0.01 / gas.mach**2)
    density, pressure, sound = map(float, isentrope(cp / 2))
    ratio = pressure / gas.upstream_pressure
    return ObliqueShock(math.asin(1 / gas.mach), ratio, density, math.sqrt(1 - cp) / sound)


@lru_cache(maxsize=256)
def _strongest(gas: GasModel, cone: bool) -> float:
    """The strength at which the shock detaches, where the half-angle stops rising."""
    body, normal, weakest = _cone if cone else _wedge, gas.mach**2 - 1, gas.weakest[0]

    def strength(closeness: float) -> float:
        return weakest - math.expm1(-closeness) * (normal - weakest)

    def fall(closeness: float) -> float:
        before, after = (body(gas, strength(closeness + step))[0] for step in (-_NUDGE, _NUDGE))
        return before - after

    return strength(float(root(fall, 0.05, 16.0, 1e-7)))


def _precision(gas: GasModel) -> float:
    return 1e-13 if isinstance(gas, PerfectGas) else 1e-9
