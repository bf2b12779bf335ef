import math
from math import degrees, radians

import numpy as np
import pytest
from exact import (
    conical_shock,
    double_wedge,
    oblique_shock,
    riemann,
    steepest_attached,
    steepest_supersonic,
)
from scipy.integrate import solve_ivp

SOD = (1, 0, 1), (0.125, 0, 0.1)


def test_a_wedge_and_a_cone_match_the_tables():
    wedge, cone = oblique_shock(2, radians(10), 1.4), conical_shock(2, radians(20), 1.4)
    assert (degrees(wedge.shock_angle), wedge.pressure) == pytest.approx(
        (39.313932, 1.706579), abs=5e-7
    )
    assert degrees(cone.shock_angle) == pytest.approx(37.79594, abs=5e-6)
    assert cone.pressure == pytest.approx(1.911527, abs=5e-7)


@pytest.mark.parametrize(("mach", "angle", "gamma"), [(1.2, 2, 1.4), (9, 22, 1.4), (100, 60, 1.05)])
def test_an_oblique_shock_conserves_mass_momentum_and_energy(mach, angle, gamma):
    shock = oblique_shock(mach, radians(angle), gamma)
    temperature = shock.pressure / shock.density
    speed, slant = shock.mach * math.sqrt(temperature), shock.shock_angle - radians(angle)

    def fluxes(density, pressure, speed, slant):
        normal = speed * math.sin(slant)
        enthalpy = pressure / density / (gamma - 1) + speed**2 / 2
        momentum = pressure + gamma * density * normal**2
        return density * normal, momentum, speed * math.cos(slant), enthalpy

    behind = fluxes(shock.density, shock.pressure, speed, slant)
    assert behind == pytest.approx(fluxes(1, 1, mach, shock.shock_angle), rel=1e-13)


@pytest.mark.parametrize(("mach", "angle", "gamma"), [(2.2, 8, 1.4), (9, 22, 1.4), (30, 50, 1.2)])
def test_a_conical_shock_solves_the_taylor_maccoll_equation(mach, angle, gamma):
    cone = conical_shock(mach, radians(angle), gamma)
    total = 1 + (gamma - 1) / 2 * mach**2

    def slopes(ray, velocity):
        u, w = velocity
        sound = total - (gamma - 1) / 2 * (u**2 + w**2)
        return w, sound * (u + w / math.tan(ray)) / (w**2 - sound) - u

    surface = cone.mach * math.sqrt(cone.pressure / cone.density), 0
    rays = radians(angle), cone.shock_angle
    u, w = solve_ivp(slopes, rays, surface, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    normal = mach * math.sin(cone.shock_angle)
    slowed = ((gamma - 1) * normal**2 + 2) / ((gamma + 1) * normal)
    assert (u, -w) == pytest.approx((mach * math.cos(cone.shock_angle), slowed), rel=1e-9)


@pytest.mark.parametrize("angle", [1e-5, 1e-3, 3e-3])
def test_a_slender_cone_follows_linear_theory(angle):
    cp = angle**2 * (2 * math.log(2 / (angle * math.sqrt(3))) - 1)
    assert conical_shock(2, angle, 1.4).pressure - 1 == pytest.approx(2.8 * cp, rel=1e-3)


def test_the_limits_at_mach_2_match_the_tables():
    assert degrees(steepest_attached(2, 1.4, cone=False)) == pytest.approx(22.9735, abs=1e-4)
    assert degrees(steepest_supersonic(2, 1.4, cone=False)) == pytest.approx(22.706, abs=1e-3)
    assert degrees(steepest_attached(2, 1.4, cone=True)) == pytest.approx(40.69, abs=1e-2)


@pytest.mark.parametrize(("mach", "gamma"), [(1.001, 1.4), (3, 3), (100, 1.01)])
@pytest.mark.parametrize("cone", [False, True])
def test_the_limits_are_where_the_flow_turns_sonic_and_the_shock_detaches(mach, gamma, cone):
    shock = conical_shock if cone else oblique_shock
    sonic, last = steepest_supersonic(mach, gamma, cone), steepest_attached(mach, gamma, cone)
    assert shock(mach, sonic, gamma).mach == pytest.approx(1, abs=1e-6)
    assert shock(mach, last, gamma).mach < 1
    assert shock(mach, last * (1 + 1e-9), gamma) is None


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        (SOD, (1.752156, 0.927453, 0.303130, 0.426319, 0.265574)),
        (((1, 0, 25), (0.35, 0, 0.075)), (5.297197, 4.367136, 8.171752, 0.449909, 1.993438)),
    ],
)
def test_riemann_problems_match_the_tables(states, expected):
    tube = riemann(*states, 1.4)
    found = (tube.speeds[4], tube.velocity, tube.pressure, *tube.densities)
    assert found == pytest.approx(expected, abs=5e-7)
    assert tube.speeds[3] == tube.speeds[4]


@pytest.mark.parametrize(
    "states", [SOD, SOD[::-1], ((1, 2, 1), (2, -1, 3)), ((1, -2, 0.4), (1, 2, 0.4))]
)
def test_a_sampled_riemann_solution_is_conservative(states):
    def conserved(density, velocity, pressure):
        return np.array([density, density * velocity, pressure / 0.4 + density * velocity**2 / 2])

    def flux(state):
        return state[1] * conserved(*state) + state[2] * np.array([0, 1, state[1]])

    tube, (left, right) = riemann(*states, 1.4), states
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.array([-9, *tube.speeds, 9])
    half = np.diff(edges)[:, None] / 2
    total = (conserved(*tube.sample(edges[:-1, None] + half * (nodes + 1))) * half) @ weights
    expected = 9 * (conserved(*left) + conserved(*right)) + flux(left) - flux(right)
    assert total.sum(axis=1) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("mach", "pressures", "shocks"),
    [
        (9, (11.242408, 79.95583), (20.332255, 29.729030)),
        (6.8, (7.260767, 41.86061), (21.780633, 31.413700)),
    ],
)
def test_double_wedges_match_the_tables(mach, pressures, shocks):
    flow = double_wedge(mach, (15, 35), (2, 1), 1.4)
    assert flow.pressures == pytest.approx(pressures, rel=2e-7)
    x, y = flow.triple_point
    rise, run = y - 2 * math.sin(radians(15)), x - 2 * math.cos(radians(15))
    found = degrees(math.atan2(y, x)), degrees(math.atan2(rise, run)) - 15
    assert found == pytest.approx(shocks, abs=1e-6)
    assert flow.plateau_end > x
    assert radians(35) < flow.slip_angle < flow.merged_shock_angle


def test_a_reflected_shock_turns_the_flow_toward_the_wall():
    flow = double_wedge(2, (5, 10), (1, 1), 3)
    lead = oblique_shock(2, radians(5), 3)
    inner = oblique_shock(lead.mach, radians(5), 3)
    reflected = oblique_shock(inner.mach, radians(10) - flow.slip_angle, 3)
    merged = oblique_shock(2, flow.slip_angle, 3)
    assert merged.pressure == pytest.approx(flow.pressures[1] * reflected.pressure, rel=1e-12)
