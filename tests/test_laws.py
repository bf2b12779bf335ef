"""Identities of the fluxes, evaluated on numbers without compiling anything."""

import exact as theory
import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from ufl.algorithms import expand_derivatives

from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.model import prandtl_meyer
from hoist_fenicsx.laws.shocks import stagnation_values

machs, gammas, angles = st.floats(1.05, 25), st.floats(1.1, 1.67), st.floats(-3, 3)


def numbers(expression):
    expression = expand_derivatives(expression)
    if not expression.ufl_shape:
        return expression.evaluate(None, {}, (), ufl.utils.stacks.StackDict())
    return np.array([numbers(expression[i]) for i in range(expression.ufl_shape[0])])


def vector(values):
    return ufl.as_vector([float(value) for value in values])


def state(density, velocity, pressure, gamma):
    energy = pressure / (gamma - 1) + 0.5 * density * velocity @ velocity
    return np.array([density, *density * velocity, energy])


def exact_flux(u, normal, gamma):
    velocity = u[1:-1] / u[0]
    pressure = (gamma - 1) * (u[-1] - 0.5 * u[1:-1] @ velocity)
    return u * (velocity @ normal) + pressure * np.r_[0, normal, velocity @ normal]


def shock_pair(mach, gamma, angle, slip):
    normal = np.array([np.cos(angle), np.sin(angle)])
    along, pressure = slip * np.array([-normal[1], normal[0]]), 1 / (gamma * mach**2)
    ratio = theory.shock_density_ratio(mach, gamma)
    behind = ratio, normal / ratio + along, pressure * theory.shock_pressure_ratio(mach, gamma)
    return state(1, normal + along, pressure, gamma), state(*behind, gamma), normal


def roe(law, left, right, normal):
    return numbers(law.numerical_flux(vector(left), vector(right), vector(normal), None))


@given(machs, gammas, angles, st.floats(-2, 2), st.sampled_from([0, 0.3]))
def test_flux_is_exact_across_a_shock(mach, gamma, angle, slip, contact):
    ahead, behind, normal = shock_pair(mach, gamma, angle, slip)
    law = Euler(mach=mach, gamma=gamma, contact_fix=contact)
    exact = exact_flux(ahead, normal, gamma)
    assert exact_flux(behind, normal, gamma) == pytest.approx(exact, abs=1e-11)
    assert roe(law, ahead, behind, normal) == pytest.approx(exact, abs=1e-10)
    assert roe(law, behind, ahead, -normal) == pytest.approx(-exact, abs=1e-10)


def test_flux_is_exact_across_a_slip_line():
    left, right = state(1, np.array([0, 0.3]), 2, 1.4), state(4, np.array([0, -0.5]), 2, 1.4)
    assert roe(Euler(mach=2.0), left, right, (1, 0)) == pytest.approx([0, 2, 0, 0], abs=1e-13)


def test_an_expansion_shock_is_not_a_solution():
    ahead, behind, normal = shock_pair(2, 1.4, 0, 0)
    assert roe(Euler(mach=2.0), behind, ahead, normal)[0] > 1.2 * exact_flux(ahead, normal, 1.4)[0]


def test_flux_is_upwind_in_supersonic_flow():
    left, right = state(1, np.array([3, 1]), 0.1, 1.4), state(2, np.array([2.5, 0]), 0.3, 1.4)
    exact = exact_flux(left, np.array([1, 0]), 1.4)
    assert roe(Euler(mach=2.0), left, right, (1, 0)) == pytest.approx(exact, abs=5e-4)


@given(gammas, angles, st.floats(-2, 2), st.floats(-2, 2))
def test_outgoing_wave_is_an_eigenpair(gamma, angle, vx, vy):
    u = state(1.3, np.array([vx, vy]), 0.7, gamma)
    normal, law = np.array([np.cos(angle), np.sin(angle)]), Euler(mach=2.0, gamma=gamma)
    jacobian = (
        np.array([exact_flux(u + 1e-30j * e, normal, gamma).imag for e in np.eye(4)]).T * 1e30
    )
    waves = [law.outgoing_wave(vector(u), vector(normal), vector(e)) for e in np.eye(4)]
    left, right = np.array([numbers(amplitude) for amplitude, _ in waves]), numbers(waves[0][1])
    speed = normal @ (vx, vy) + np.sqrt(gamma * 0.7 / 1.3)
    assert jacobian @ right == pytest.approx(speed * right, abs=1e-10)
    assert left @ jacobian == pytest.approx(speed * left, abs=1e-10)
    assert left @ right == pytest.approx(1)


def test_outlet_passes_supersonic_flow_and_chokes_gas_at_rest():
    law, normal = Euler(mach=2.0), np.array([1.0, 0.0])

    def outflow(u):
        return numbers(law.boundary_flux("outflow", vector(u), vector(normal), None))

    fast = state(1.4, np.array([1.2, 0.5]), 1, 1.4)
    assert outflow(fast) == pytest.approx(exact_flux(fast, normal, 1.4))
    assert outflow(state(1.4, np.zeros(2), 1, 1.4))[0] == pytest.approx(1.4 * (2 / 2.4) ** 6)


def test_gas_relations():
    assert stagnation_values(Euler(mach=3.0))["stagnation_pressure"] == pytest.approx(
        12.060965, abs=1e-6
    )
    assert np.degrees(prandtl_meyer(2, 1.4)) == pytest.approx(26.3798, abs=1e-4)
