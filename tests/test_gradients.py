"""Laws with a viscous flux or a source that takes the gradient, against exact solutions."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import create_interval, create_rectangle, create_unit_square
from support import case

import hoist_fenicsx as hoist
from hoist_fenicsx.laws.gases.perfect import AIR_PRANDTL, SUTHERLAND, air_viscosity

COMM = MPI.COMM_WORLD
EVERYWHERE = {"all": lambda x: True}


def tracked(*arguments, **keywords):
    solution = hoist.track(*arguments, **keywords)
    assert solution.converged, solution.stop_reason
    return solution


def solved(tables, law=None):
    result = hoist.solve(tables, law=law)
    assert result.converged, result.stop_reason
    return result


def error(solution, exact):
    x, u, weights = solution.quadrature()
    squares = ((u - exact(x)) ** 2).reshape(len(weights), -1).sum(axis=1)
    return np.sqrt(np.average(squares, weights=weights))


class Burgers(hoist.Law):
    """Its shock runs at a speed, with the profile of a hyperbolic tangent."""

    viscosity: float = 0.3
    speed: float = 0.0

    def exact(self, place, time, tanh=np.tanh):
        return self.speed - 2 * tanh((place - self.speed * time) / self.viscosity)

    def flux(self, u, x):
        return u**2 / 2

    def viscous_flux(self, u, gradient, x):
        return self.viscosity * gradient

    def boundary_state(self, name, u, normal, x):
        return u if name == "end" else self.exact(x[0], x[len(x) - 1], ufl.tanh)

    def initial_guess(self, x):
        return -x[0]

    def outputs(self, flow):
        return {"dissipation": self.viscosity * flow.grad(flow.u)[0] ** 2 * flow.dx}


@pytest.mark.slow
def test_a_standing_viscous_shock_and_what_it_dissipates():
    line = create_interval(COMM, 20, (-1, 1))
    first = tracked(Burgers(), line, EVERYWHERE, order=3)
    for solution in (first, *first.sweep(viscosity=[0.5])):
        law = Burgers(**solution.parameters)
        assert error(solution, lambda x, law=law: law.exact(x, 0)) < 1e-4
        end = np.tanh(1 / law.viscosity)
        exact = 8 * (end - end**3 / 3)
        assert solution.quantities == pytest.approx({"dissipation": exact}, rel=1e-4)
        assert not len(solution.discontinuities())


@pytest.mark.slow
def test_a_running_viscous_shock_converges_at_order_p_plus_one():
    law, mesh = Burgers(speed=1.0), create_rectangle(COMM, [(-1, 0), (2, 0.8)], (10, 4))
    coarse = tracked(
        law, mesh, {"end": lambda x: np.isclose(x[1], 0.8), **EVERYWHERE}, space_time=True
    )
    errors = [error(s, lambda x: law.exact(*x.T)) for s in (coarse, coarse.refined())]
    assert errors[1] < min(errors[0] / 5, 1e-3)


class Manufactured(hoist.Law):
    """Two coupled components, a flux that is cubic in the gradient, and a source with one.

    On y = 0 the first is held, and the second has no viscous flux.
    """

    @staticmethod
    def exact(x, sin=ufl.sin, cos=ufl.cos):
        return [2 + sin(x[0] + 2 * x[1]), 100 * sin(2 * x[0]) * cos(x[1])]

    def flux(self, u, x):
        return [[u[0] ** 2 / 2, 0], [u[0] * u[1], 0]]

    def viscous_flux(self, u, gradient, x):
        first, second = gradient[0, :], gradient[1, :]
        return [0.2 * (1 + 0.2 * ufl.dot(first, first)) * first, 0.1 * u[0] * second]

    def viscous_source(self, u, gradient, x):
        return [0.002 * gradient[1, 0], 20 * gradient[0, 1] ** 2]

    def source(self, u, x):
        exact = ufl.as_vector(self.exact(x))
        at = exact, ufl.grad(exact), x
        flux = ufl.as_matrix(self.flux(exact, x)) - ufl.as_tensor(self.viscous_flux(*at))
        return ufl.div(flux) - ufl.as_vector(self.viscous_source(*at))

    def boundary_state(self, name, u, normal, x):
        return [self.exact(x)[0], u[1]] if name == "floor" else self.exact(x)

    def initial_guess(self, x):
        return [2, 50]


@pytest.mark.slow
def test_a_manufactured_system_converges_with_values_and_fluxes_on_its_boundary():
    def exact(x):
        return np.column_stack(Manufactured.exact(x.T, np.sin, np.cos))

    boundaries = {"floor": lambda x: np.isclose(x[1], 0), **EVERYWHERE}
    coarse = tracked(Manufactured(), create_unit_square(COMM, 3, 3), boundaries)
    errors = [error(solution, exact) for solution in (coarse, coarse.refined())]
    assert errors[1] < min(errors[0] / 5, 0.05)


class Layer(hoist.Law):
    """A stream that diffuses against a wall, at x = 1."""

    diffusivity: float = 1.0

    def flux(self, u, x):
        return u

    def viscous_flux(self, u, gradient, x):
        return self.diffusivity * gradient

    def boundary_state(self, name, u, normal, x):
        return x[0]

    def initial_guess(self, x):
        return 0.0


@pytest.mark.slow
@pytest.mark.parametrize("diffusivity", [100, 1, 0.02])
def test_the_verdict_holds_whether_waves_or_diffusion_rule(diffusivity):
    solution = tracked(
        Layer(diffusivity=diffusivity), create_interval(COMM, 16, (0, 1)), EVERYWHERE
    )
    assert error(solution, lambda x: np.expm1(x / diffusivity) / np.expm1(1 / diffusivity)) < 1e-3


class Thicker(hoist.Euler):
    """Navier and Stokes's terms for air at 200 K, with this μ∞/ρ∞V∞."""

    length: float = 0.0

    def viscous_flux(self, u, gradient, x):
        v, T = self.velocity(u), self.temperature(u)
        mu = self.length * T**1.5 * (1 + SUTHERLAND / 200) / (T + SUTHERLAND / 200)
        strain = ufl.sym(self.gradient_of(v, u, gradient))
        stress = 2 * mu * (strain - ufl.tr(strain) / 3 * ufl.Identity(len(v)))
        conductivity = mu / AIR_PRANDTL / (self.gamma - 1) / self.mach**2
        heat = conductivity * self.gradient_of(T, u, gradient)
        return {"momentum": stress, "energy": stress * v + heat}


@pytest.mark.slow
def test_a_viscous_flux_adds_to_the_gases_with_its_hoop_strain_and_stress():
    def viscous(density):
        tables = case("sphere", 5, body={"radius": 0.5}, wall={"temperature": 400})
        tables["flow"] |= {"temperature": 200, "density": density}
        return tables | {"discretization": {"order": 3}}

    thin = solved(viscous(1e-5))
    length = air_viscosity(200) / 2e-5 / thin.freestream["velocity_m_s"]
    doubled = solved(viscous(2e-5), Thicker(length=length))
    for name in ("standoff", "drag_coefficient", "friction_drag_coefficient", "peak_heat_flux"):
        assert doubled.quantities[name] == pytest.approx(thin.quantities[name], rel=1e-3)


class Compressed(hoist.Euler):
    """A scalar that diffuses, and whose source −ρ div v would make it ln ρ and a constant."""

    scalars = {"squeeze": 0.0}
    diffusivity: float = 0.01

    def viscous_flux(self, u, gradient, x):
        slope = self.gradient_of(self.scalar(u, "squeeze"), u, gradient)
        return {"squeeze": self.diffusivity * u[0] * slope}

    def viscous_source(self, u, gradient, x):
        return {"squeeze": -u[0] * ufl.tr(self.gradient_of(self.velocity(u), u, gradient))}

    def outputs(self, flow):
        ring = 4 if len(flow.x) == 3 else 2 * np.pi * flow.x[1]
        return {"amount": ring * flow.u[0] * self.scalar(flow.u, "squeeze") * flow.dx}


@pytest.mark.slow
def test_a_source_about_an_axis_has_the_weight_and_the_hoop_strain():
    tables = case("cone", 3, body={"angle": 25})
    flow = solved(tables, Compressed(diffusivity=0)).functions
    # Behind a cone's shock the density is the same everywhere, and it rises from there.
    shock = flow.ds(flow.tags["shock"])
    behind, length = (fem.assemble_scalar(fem.form(f * shock)) for f in (flow.u[0], 1))
    rise, squeeze = ufl.ln(flow.u[0] * length / behind), Compressed().scalar(flow.u, "squeeze")
    size, gap = (
        fem.assemble_scalar(fem.form(abs(f) * flow.x[1] * flow.dx)) for f in (rise, squeeze - rise)
    )
    assert gap < 2e-3 * size


@pytest.mark.long
def test_the_same_terms_in_space():
    flat, space = (
        solved(case("sphere", 5, body={"dimension": d}, discretization={"order": 3}), Compressed())
        for d in (2, 3)
    )
    assert space.quantities["amount"] == pytest.approx(flat.quantities["amount"], rel=1e-2)
    for pick in (np.min, np.max):
        assert pick(space.wall["squeeze"]) == pytest.approx(pick(flat.wall["squeeze"]), abs=0.02)


class Conducting(hoist.Euler):
    def viscous_flux(self, u, gradient, x):
        return {"energy": 2e-5 * self.gradient_of(self.temperature(u), u, gradient)}


@pytest.mark.slow
def test_an_inner_shock_stays_sharp_in_a_gas_that_conducts():
    tables = case("double_wedge", 5, body={"angles": [10, 20], "lengths": [0.5, 0.5]})
    drags = [solved(tables, law).quantities["drag_coefficient"] for law in (None, Conducting())]
    assert drags[1] == pytest.approx(drags[0], rel=1e-4)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"viscous_flux": lambda self, u, gradient, x: -gradient}, "diffuses backward"),
        ({"viscous_flux": lambda self, u, gradient, x: [u, u]}, r"viscous_flux has shape \(2,\)"),
        ({"viscous_flux": lambda self, u, x: u}, r"def viscous_flux\(self, u, gradient, x\)"),
        ({"viscous_source": lambda self, u, gradient, x: [u, u]}, "viscous_source has shape"),
        ({"viscous_source": lambda self, u, gradient, x: 1 / gradient[0]}, "not finite without"),
        ({"source": lambda self, u, x: u.dx(0)}, "argument `gradient` of viscous_flux"),
        ({"source": lambda self, u, x: {"mass": u}}, "cannot be a dictionary"),
    ],
)
def test_bad_terms(methods, message):
    with pytest.raises(hoist.InputError, match=message):
        hoist.track(
            type("Mine", (Burgers,), methods)(), create_interval(COMM, 4, (0, 1)), EVERYWHERE
        )
