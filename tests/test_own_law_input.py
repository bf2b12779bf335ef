"""What is refused in a user's law, mesh and numerical flux. Nothing here compiles a form."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx.mesh import CellType, create_interval, create_rectangle
from user_laws import SIDES, BuckleyLeverett, Isothermal, Traffic, changed, nozzle, strip

import hoist_fenicsx as hoist


def check(law, mesh=None, boundaries=SIDES, space_time=True):
    return hoist.check_flux(law, mesh or strip(), boundaries, space_time=space_time)


def central(law, left, right, normal, x):
    fluxes = (law.flux(u, x) * normal[0] + u * normal[1] for u in (left, right))
    return sum(fluxes) / 2


def roe(law, left, right, normal, x):
    speed = (1 - left - right) * normal[0] + normal[1]
    return central(law, left, right, normal, x) - abs(speed) * (right - left) / 2


def rusanov(law, left, right, normal, x):
    return central(law, left, right, normal, x) - 2 * (right - left)


def one_sided(law, left, right, normal, x):
    return central(law, left, left, normal, x)


def timeless(law, left, right, normal, x):
    return (law.flux(left, x) + law.flux(right, x)) / 2 * normal[0]


def test_the_default_flux_and_roes_pass():
    for law in (Traffic(), BuckleyLeverett(), Isothermal(), changed(Traffic, numerical_flux=roe)):
        assert check(law) is None
    line = create_interval(MPI.COMM_SELF, 8, [0, 1])
    assert check(nozzle.Nozzle(), line, nozzle.BOUNDARIES, space_time=False) is None


@pytest.mark.parametrize(
    ("law", "flux", "fault"),
    [
        (Traffic, rusanov, "does not preserve Rankine–Hugoniot"),
        (Isothermal, rusanov, "does not preserve Rankine–Hugoniot"),
        (Traffic, one_sided, "is not conservative"),
        (Traffic, timeless, "is not consistent"),
    ],
)
def test_a_bad_numerical_flux_is_refused_before_the_solve(law, flux, fault):
    with pytest.raises(hoist.InputError, match=fault):
        hoist.track(changed(law, numerical_flux=flux), strip(), SIDES, space_time=True)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"flux": lambda self, u, x: np.sqrt(u)}, "ufl.sqrt"),
        ({"flux": lambda self, u, x: u if u > 0 else 0}, "ufl.conditional"),
        ({"flux": lambda self, u, x: u if self.left == 0.1 else 2 * u}, "branches on a parameter"),
        ({"source": lambda self, u, x: u if self.jump else None}, "branches on a parameter"),
        ({"flux": lambda self, u: u}, r"def flux\(self, u, x\)"),
        ({"flux": lambda self, u, x: [u**2, u]}, "Leave out the flux in time"),
        ({"flux": lambda self, u, x: ufl.sqrt(u - 1)}, "flux is not finite"),
        ({"flux": hoist.Law.flux}, "has no flux"),
        ({"source": lambda self, u, x: u.dx(0)}, "no derivative of u"),
        ({"source": lambda self, u, x: [u, u]}, "Return 1 value"),
        ({"source_term": lambda self, u, x: u}, "would never be called"),
        ({"positive": lambda self, u: u - 1}, "`positive` is not"),
        ({"boundary_state": lambda self, name, u, normal, x: {}[name]}, "boundary 'start'"),
        ({"left": float("nan")}, "finite number"),
    ],
)
def test_a_bad_law(methods, message):
    with pytest.raises(hoist.InputError, match=message):
        check(changed(Traffic, **methods))


def test_a_law_that_is_not_hyperbolic():
    with pytest.raises(hoist.InputError, match="not hyperbolic"):
        check(changed(Isothermal, flux=lambda self, u, x: [u[1], -u[0]]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Traffic(speed=1), "no parameter 'speed'"),
        (lambda: check(Traffic), "Pass an instance"),
        (lambda: check(Traffic(), space_time=False), "space_time=True"),
        (lambda: check(Traffic(), "road.msh"), "Pass a dolfinx.mesh.Mesh"),
        (lambda: check(Traffic(), boundaries={"start": SIDES["start"]}), "have no name"),
        (lambda: check(Traffic(), boundaries={"end": lambda x: x[0] > 9}), "has no facet"),
        (lambda: check(Traffic(), boundaries={"end": lambda x: x[0]}), "boolean"),
        (lambda: check(Traffic(), boundaries={"end": 1}), "facet_tags="),
        (lambda: hoist.track(Traffic(), strip(), SIDES, order=0), "from 1 to 4"),
    ],
)
def test_a_bad_call(call, message):
    with pytest.raises(hoist.InputError, match=message):
        call()


def test_quadrilaterals():
    mesh = create_rectangle(MPI.COMM_SELF, [(-1, 0), (1, 1)], (2, 2), CellType.quadrilateral)
    with pytest.raises(hoist.InputError, match="quadrilateral cells"):
        check(Traffic(), mesh)
