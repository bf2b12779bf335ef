"""Theory for gases in equilibrium, straight from NASA's CEA and with no use of our tables."""

import warnings

import cea
import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from hoist_fenicsx.laws.gases.mixtures import NAMED

cea.set_log_level(cea.LOG_NONE)


def case(shape, temperature, pressure, speed, mixture="air", model="equilibrium", **tables):
    flow = {"speed": float(speed), "temperature": float(temperature), "pressure": float(pressure)}
    body = {"shape": shape} if isinstance(shape, str) else shape
    return {"flow": flow, "body": body, "gas": {"model": model, "mixture": mixture}, **tables}


def fractions(mixture):
    return NAMED[mixture] if isinstance(mixture, str) else mixture


def state(mixture, temperature, pressure):
    """ρ, h, μ, the Prandtl number and the mole fractions."""
    names, ions = list(given := fractions(mixture)), temperature > 3000
    reactants = cea.Mixture(names, ions=ions)
    products = cea.Mixture(names, products_from_reactants=True, omit=["C(gr)"], ions=ions)
    solver = cea.EqSolver(products, reactants=reactants, transport=True, ions=ions)
    found, moles = cea.EqSolution(solver), np.array(list(given.values()))
    with warnings.catch_warnings(action="error"):
        weights = reactants.moles_to_weights(moles)
        solver.solve(found, cea.TP, float(temperature), pressure / 1e5, weights)
    transport = 1e-4 * found.viscosity, found.Pr_eq
    return found.density, 1e3 * found.enthalpy, *transport, found.mole_fractions


def oblique_shock(mixture, temperature, pressure, speed, degrees):
    """The shock's angle in degrees, and the pressure ratio, on a wedge."""
    density, enthalpy, *_ = state(mixture, temperature, pressure)

    def behind(angle):
        normal, share = speed * np.sin(angle), 0.1
        for _ in range(100):
            p, h = pressure + density * normal**2 * (1 - share), normal**2 * (1 - share**2) / 2
            kelvins = brentq(lambda t, p=p, h=h: state(mixture, t, p)[1] - enthalpy - h, 200, 15e3)
            before, share = share, density / state(mixture, kelvins, p)[0]
            if abs(share - before) < 1e-8:
                break
        return share, p / pressure

    angle = turn = np.radians(degrees)
    for _ in range(100):
        share, ratio = behind(angle := angle + 0.05 * (angle == turn))
        before, angle = angle, turn + np.arctan(share * np.tan(angle))
        if abs(angle - before) < 1e-8:
            break
    return np.degrees(angle), ratio


def stagnation_heating(mixture, result, radius):
    """The heat flux on a sphere by the similarity equations of Fay and Riddell, in W/m².

    The pressure and its fall from the nose are the result's.
    """
    stream, wall = result.freestream, result.wall
    length = radius * np.arctan2(wall["y"], -wall["x"])
    near = np.abs(length) < 0.3 * radius
    _, fall, pressure = np.polyfit(length[near] ** 2, wall["pressure_pa"][near], 2)
    reactants = cea.Mixture(list(given := fractions(mixture)))
    weights = reactants.moles_to_weights(np.array(list(given.values())))
    total = reactants.calc_property(cea.ENTHALPY, weights, stream["temperature_k"])
    total += stream["velocity_m_s"] ** 2 / 2
    edge = brentq(lambda t: state(mixture, t, pressure)[1] - total, 200, 16e3)
    kelvins = np.geomspace(result.quantities["stagnation_temperature_k"], edge, 150)
    density, enthalpy, mu, prandtl = np.transpose(
        [state(mixture, t, pressure)[:4] for t in kelvins]
    )
    rubesin = density * mu / (density[-1] * mu[-1])
    share = (enthalpy - enthalpy[0]) / (total - enthalpy[0])
    gas = CubicSpline(share, [rubesin, prandtl, density[-1] / density], axis=1)

    def slopes(_, y):
        f, speed, shear, g, heat = y
        c, pr, thinness = gas(np.clip(g, 0, 1))
        pull = f * shear / c + (thinness - speed**2) / 2
        return np.array([speed, shear / c, -pull, heat * pr / c, -f * heat * pr / c])

    def ends(inner, outer):
        return np.array([inner[0], inner[1], inner[3], outer[1] - 1, outer[3] - 1])

    eta = 8 * np.linspace(0, 1, 400) ** 2
    guess = [
        np.log(np.cosh(eta)),
        np.tanh(eta),
        np.cosh(eta) ** -2,
        np.tanh(eta),
        np.cosh(eta) ** -2,
    ]
    found = solve_bvp(slopes, ends, eta, guess, tol=1e-4, max_nodes=50_000)
    assert found.success
    gradient = np.sqrt(-2 * fall / density[-1])
    return found.y[4, 0] * (total - enthalpy[0]) * np.sqrt(2 * density[-1] * mu[-1] * gradient)


def behind_the_apex(result):
    """The fields just behind the foremost point of the shock."""
    field = result.fields[-1]
    apex = np.unravel_index(field.points[..., 0].argmin(), field.points.shape[:2])
    return {name: values[apex] for name, values in field.values.items()}


def normal_shock(temperature, pressure, speed, moles):
    """The library's own shock problem, from a frozen stream to equilibrium.

    It gives T, p and ρ behind the shock, T and p at rest, and the stream's speed of sound.
    """
    reactants = cea.Mixture(list(moles), ions=True)
    products = cea.Mixture(list(moles), products_from_reactants=True, ions=True)
    weights = reactants.moles_to_weights(np.array(list(moles.values())))
    solver = cea.ShockSolver(products, reactants=reactants, ions=True)
    shock = cea.ShockSolution(solver, reflected=False)
    solver.solve(shock, weights, float(temperature), pressure / 1e5, u1=speed, reflected=False)
    assert shock.converged
    solver = cea.EqSolver(products, reactants=reactants, ions=True)
    rest, total = cea.EqSolution(solver), shock.enthalpy[1] + shock.velocity[1] ** 2 / 2e3

    def excess(bars):
        solver.solve(rest, cea.SP, 1e3 * shock.entropy[1] / cea.R, bars, weights)
        return rest.enthalpy - total

    bars = brentq(excess, shock.P[1], 1.5 * shock.P[1])
    behind = shock.T[1], 1e5 * shock.P[1], shock.density[1]
    return behind, (rest.T, 1e5 * bars), shock.sonic_velocity[0]
