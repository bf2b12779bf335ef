"""A gas of the user's own."""

import math
from functools import partial

import pytest
from real_gas import behind_the_apex
from scipy.optimize import brentq
from support import assert_same_outputs

import hoist_fenicsx as hoist
from hoist_fenicsx.laws.gases.own import OwnGas

R = 287.053
CASE = {"flow": {"mach": 6.0, "temperature": 220.0, "pressure": 1e3}, "body": {"shape": "sphere"}}


class Air(hoist.Gas):
    def __init__(self, zero=0.0):
        self.zero = zero

    def pressure(self, density, energy):
        return 0.4 * density * (energy - self.zero)

    def temperature(self, density, energy):
        return 0.4 * (energy - self.zero) / R


class ViscousAir(Air):
    """It takes numbers alone."""

    def viscosity(self, density, energy):
        kelvins = self.temperature(density, energy)
        return 1.458e-6 * kelvins * math.sqrt(kelvins) / (kelvins + 110.4)

    def conductivity(self, density, energy):
        return 3.5 * R / 0.71 * self.viscosity(density, energy)


class NobleAbel(Air):
    covolume = 1e-3

    def pressure(self, density, energy):
        return super().pressure(density, energy) / (1 - self.covolume * density)


class FussyAir(Air):
    """It has no state outside a range of temperatures."""

    def __init__(self, zero, coldest):
        self.zero, self.coldest = zero, coldest

    def temperature(self, density, energy):
        if not self.coldest < (kelvins := super().temperature(density, energy)) < 2e4:
            raise ValueError
        return kelvins


class Vibrating(Air):
    """Its heat capacity rises with the temperature: e = 700 T + T²/10."""

    def temperature(self, density, energy):
        return (700**2 + 0.4 * (energy - self.zero)) ** 0.5 * 5 - 3500

    def pressure(self, density, energy):
        return density * R * self.temperature(density, energy)


COLD = CASE | {"flow": {"mach": 8.0, "temperature": 60.0, "pressure": 500.0}}


@pytest.mark.parametrize("zero", [0.0, -3e5, 4e5, 2e6])
def test_a_perfect_gas_gives_the_built_in_answers_wherever_its_energy_starts(zero):
    assert_same_outputs(hoist.solve(COLD, gas=Air(zero)), hoist.solve(COLD), 1e-6)


def test_so_does_a_gas_whose_heat_capacity_varies():
    assert_same_outputs(*(hoist.solve(COLD, gas=Vibrating(zero)) for zero in (0, -9e6)), 1e-7)


@pytest.mark.parametrize("zero", [0, 3e3, -2e4, 1e5, -1.4e5, 4e5, -8.9e6, 1.5e7, 1e9, -1e9])
@pytest.mark.parametrize("gas", [Air, Vibrating, partial(FussyAir, coldest=0)])
def test_the_energy_is_counted_from_absolute_zero(gas, zero):
    density, energy = OwnGas(gas(zero), False).rough_state(40.0, 100.0, 0.0)
    assert density == pytest.approx(100 / R / 40)
    assert energy == pytest.approx(28_160 if gas is Vibrating else 2.5 * R * 40, rel=1e-6)


def test_so_it_is_in_a_gas_that_has_no_state_at_room_temperature():
    energy = OwnGas(FussyAir(-5e6, 500), False).rough_state(800.0, 100.0, 0.0)[1]
    assert energy == pytest.approx(2.5 * R * 800)


@pytest.mark.slow
def test_it_has_the_built_in_heating_too():
    case = CASE | {"wall": {"temperature": 440.0}, "body": {"shape": "sphere", "radius": 0.05}}
    own, usual = (hoist.solve(case, gas=gas).quantities for gas in (ViscousAir(), None))
    for name in ("stagnation_heat_flux_w_m2", "friction_drag_coefficient"):
        assert own[name] == pytest.approx(usual[name], rel=1e-4)


def test_a_dense_gas_has_its_own_normal_shock():
    density, speed, gas = 100.0, 1500.0, NobleAbel()
    flow = {"speed": speed, "temperature": 300.0, "density": density}
    result = hoist.solve(CASE | {"flow": flow}, gas=gas)
    assert result.converged, result.stop_reason
    energy = 2.5 * R * 300
    pressure = gas.pressure(density, energy)

    def excess(ratio):
        behind = pressure + density * speed**2 * (1 - 1 / ratio)
        heated = energy + (pressure + behind) / 2 * (1 - 1 / ratio) / density
        return gas.pressure(ratio * density, heated) - behind

    ratio = brentq(excess, 1.5, 6)
    assert ratio < 4
    assert behind_the_apex(result)["density_kg_m3"] == pytest.approx(ratio * density, rel=1e-4)


def test_a_model_goes_far_from_its_first_stream():
    model, usual = hoist.Model(CASE, gas=Air()), hoist.Model(CASE)
    for values in ({}, {"flow.mach": 20.0, "flow.pressure": 1e-2}):
        assert_same_outputs(model(values), usual(values), 1e-5)


def test_a_run_resumes_with_the_same_gas_alone(tmp_path):
    hoist.solve(CASE, gas=NobleAbel(), out=tmp_path)
    assert hoist.solve(CASE, gas=NobleAbel(), out=tmp_path, resume=True).iterations <= 1
    other = NobleAbel()
    other.covolume = 2e-3
    with pytest.raises(hoist.InputError, match="a gas or a law with other equations"):
        hoist.solve(CASE, gas=other, out=tmp_path, resume=True)


class Broken(Air):
    def pressure(self, density, energy):
        return density * self.missing


class Cold(Air):
    def temperature(self, density, energy):
        return 0 * energy


@pytest.mark.parametrize(
    ("tables", "gas", "words"),
    [
        ({}, Air, "is a class"),
        ({}, "air", "Derive it from"),
        ({}, hoist.Gas(), "has no pressure"),
        ({}, Broken(), "Broken.pressure failed: AttributeError"),
        ({}, Cold(), "gives no state"),
        ({"wall": {"temperature": 300.0}}, Air(), "has no viscosity"),
        ({"flow": {"mach": 6.0}}, Air(), "flow.altitude"),
        ({"gas": {"model": "frozen"}}, Air(), "Keep one of the two"),
        ({"gas": {"name": "Air"}}, None, "needs that gas"),
    ],
)
def test_a_faulty_gas_is_refused_with_its_cause(tables, gas, words):
    with pytest.raises(hoist.InputError, match=words):
        hoist.solve(CASE | tables, gas=gas)
