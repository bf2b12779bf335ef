"""A near miss of a method's name, in a user's law or gas."""

import functools
import operator

import pytest
from support import case
from test_own_gas import CASE, Air, ViscousAir

import hoist_fenicsx as hoist
from hoist_fenicsx.laws.recording import check_spelling


def cooling(self, u, x):
    return [0, 0, 0, -0.05 * u[0]]


def law(*parents, **methods):
    return type("Mine", (*parents, hoist.Euler), methods)()


@pytest.mark.parametrize(
    ("meant", "names"),
    [
        ("source", "sources Source SOURCE sorce soruce sourceTerm source_terms get_source source_"),
        ("flux", "fluxes Flux flxu computeFlux flux2"),
        ("numerical_flux", "numericalFlux numericalflux numeric_flux num_flux flux_numerical"),
        ("boundary_flux", "boundary_fluxes BoundaryFlux boundry_flux"),
        ("boundary_state", "boundary_states boundaryState boundary_conditions"),
        ("pressure", "presure pressures Pressure"),
        ("sound_speed", "soundspeed speed_of_sound"),
        ("temperature", "temprature temp"),
        ("upstream_state", "upstreamState"),
        ("positive", "positivity"),
        ("viscous_flux", "viscous_fluxes viscousFlux visc_flux flux_viscous"),
        ("viscous_source", "viscous_sources viscous_source_term"),
        ("outputs", "output Outputs get_outputs"),
    ],
)
def test_a_near_miss_is_refused_by_the_right_name(meant, names):
    for name in names.split():
        with pytest.raises(hoist.InputError, match=rf"Mine\.{name} would never.*def {meant}\("):
            check_spelling(law(**{name: cooling}))


@pytest.mark.parametrize(
    "mine",
    [
        law(sources=cooling),
        law(sources=staticmethod(cooling)),
        law(sources=functools.cache(cooling)),
        law(type("Mixin", (), {"sources": cooling})),
        law(type("Cooled", (hoist.Euler,), {"source": cooling}), sources=cooling),
        law(sources=lambda self, u, x: super().sources(u, x)),
        law().with_parameters({"sources": cooling}),
    ],
)
def test_so_it_is_on_a_body_wherever_the_method_comes_from(mine):
    with pytest.raises(hoist.InputError, match=r"def source\(self, u, x\)"):
        hoist.solve(case(), law=mine)


def through(law, u):
    return law.pressures(u)


def logged(method):
    return lambda *arguments: method(*arguments)


@pytest.mark.parametrize(
    "caller",
    [
        lambda self, u, x: self.pressures(u),
        lambda self, u, x: [self.pressures(u) for _ in (x for x in u)],
        lambda self, u, x: through(self, u),
        lambda self, u, x: operator.methodcaller("pressures", u)(self),
        logged(lambda self, u, x: self.pressures(u)),
        property(lambda self: self.pressures(0)),
    ],
)
def test_a_helper_that_the_class_calls_may_have_any_name(caller):
    check_spelling(law(pressures=cooling, source=caller))
    check_spelling(law(type("Mixin", (), {"pressures": cooling}), source=caller))
    with pytest.raises(hoist.InputError):
        check_spelling(law(pressures=cooling, source=cooling))


def test_other_names_are_free():
    names = "total_temperature wall_pressure heat_flux entropy position force _source shock_speed"
    check_spelling(law(**dict.fromkeys(names.split(), cooling), sources=[1.0]))
    check_spelling(law(source=cooling, sources=cooling))


@pytest.mark.parametrize(
    ("parent", "name", "meant"),
    [
        (hoist.Gas, "Pressure", "pressure"),
        (Air, "temperatures", "temperature"),
        (ViscousAir, "viscocity", "viscosity"),
        (ViscousAir, "thermalConductivity", "conductivity"),
    ],
)
def test_a_gas_is_held_to_its_names_too(parent, name, meant):
    gas = type("Mine", (parent,), {name: cooling})()
    with pytest.raises(hoist.InputError, match=rf"{name} would never.*def {meant}\("):
        hoist.solve(CASE | {"wall": {"temperature": 300.0}}, gas=gas)
