"""Results in SI units, and on the user's reference sizes."""

import numpy as np
import pytest
from support import case

import hoist_fenicsx as hoist


def dimensional(tables, **flow):
    return {**tables, "flow": tables["flow"] | flow}


def test_a_sphere_at_an_altitude_has_the_standard_atmospheres_forces():
    tables = case("sphere", body={"radius": 50.0}, reference={"unit": "mm"})
    result = hoist.solve(dimensional(tables, altitude=20_000))
    stream, found = result.freestream, result.quantities
    assert list(stream.values()) == pytest.approx([5529.3, 216.65, 0.08891, 885.21], rel=1e-4)
    dynamic = 0.7 * 9 * stream["pressure_pa"]
    assert found["drag_n"] == pytest.approx(found["drag_coefficient"] * dynamic * np.pi * 0.05**2)
    assert found["standoff_m"] == pytest.approx(found["standoff"] / 1000)
    assert found["stagnation_pressure_pa"] == pytest.approx(12.061 * 5529.3, rel=2e-4)
    assert found["stagnation_temperature_k"] == pytest.approx(2.8 * 216.65, rel=1e-4)
    field = result.fields[-1].values
    gas_constant = field["pressure_pa"] / field["density_kg_m3"] / field["temperature_k"]
    assert gas_constant == pytest.approx(287.053)
    heat = 3.5 * 287.053 * field["temperature_k"] + (field["velocity_m_s"] ** 2).sum(axis=-1) / 2
    assert heat == pytest.approx(3.5 * 287.053 * 2.8 * 216.65, rel=2e-3)


def test_forces_and_the_moment_are_the_integrals_of_the_wall_table():
    reference = {"area": 3.0, "length": 0.7, "moment_point": [0.4, -0.3]}
    tables = case("ellipse", 4.0, angle=8.0, body={"a": 1.5, "b": 1.0}, reference=reference)
    result = hoist.solve(dimensional(tables, pressure=700.0, temperature=210.0, gas_constant=189.0))
    wall, found = result.wall, result.quantities
    x, y, load = wall["x"] - 0.4, wall["y"] + 0.3, wall["pressure_pa"] - 700
    along, across = np.trapezoid(load, y), -np.trapezoid(load, x)
    c, s = np.cos(np.radians(8)), np.sin(np.radians(8))
    assert found["drag_n"] == pytest.approx(along * c + across * s, rel=1e-4)
    assert found["lift_n"] == pytest.approx(across * c - along * s, rel=1e-3)
    nose_up = np.trapezoid(load * y, y) + np.trapezoid(load * x, x)
    assert found["moment_nm"] == pytest.approx(nose_up, rel=1e-3)
    dynamic = 0.7 * 16 * 700
    assert found["drag_coefficient"] == pytest.approx(found["drag_n"] / dynamic / 3)
    assert found["moment_coefficient"] == pytest.approx(found["moment_nm"] / dynamic / 3 / 0.7)
    assert result.freestream["density_kg_m3"] == pytest.approx(700 / 189 / 210)


def test_a_sweep_over_altitude_scales_the_force_alone():
    low, high = hoist.sweep(case(sweep={"flow.altitude": [0, 11_019]})).points
    assert high.quantities["drag_n"] / low.quantities["drag_n"] == pytest.approx(0.22336, rel=1e-4)
    assert high.quantities["standoff"] == pytest.approx(low.quantities["standoff"], rel=1e-8)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ({"pressure": 1e5}, "needs flow.temperature"),
        ({"altitude": 1e4, "temperature": 250}, "flow.altitude gives it already"),
        ({"altitude": 1e5}, "at most 86000"),
        ({"gas_constant": 189}, "needs flow.altitude"),
    ],
)
def test_a_stream_that_is_not_settled_is_refused(flow, cause):
    with pytest.raises(hoist.InputError, match=cause):
        hoist.load_case(dimensional(case(), **flow))
