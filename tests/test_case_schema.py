import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hoist_fenicsx.case.bodies import SHAPES
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.tube import GasState, ShockTube
from hoist_fenicsx.errors import InputError

CYLINDER = {"flow": {"mach": 3}, "body": {"shape": "cylinder"}}
BODIES = {
    "cylinder": ({}, False),
    "sphere": ({}, True),
    "ellipse": ({"a": 1, "b": 2}, False),
    "ellipsoid": ({"a": 1, "b": 2}, True),
    "blunt_wedge": ({"angle": 0, "length": 2}, False),
    "sphere_cone": ({"angle": 30, "length": 0.6}, True),
    "capsule": ({}, True),
    "flat_face": ({}, False),
    "power_law": ({"length": 2}, True),
    "spline": ({"length": 2.0, "heights": (0.2, 0.5, 0.8)}, True),
    "wedge": ({"angle": 10}, False),
    "cone": ({"angle": 10}, True),
    "double_wedge": ({"angles": [20, 10]}, False),
}
quick = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def case_with(overrides):
    return load_case(CYLINDER, overrides)


@pytest.mark.parametrize("shape", sorted(SHAPES.keys() - {"outline"}))
def test_every_shape_survives_json(shape):
    keys, axisymmetric = BODIES[shape]
    case = case_with(
        {
            "body": {"shape": shape, **keys},
            "start.values.flow.gamma": 1.3,
            "solver.petsc_options": {"snes_monitor": True, "ksp_max_it": 1, "ksp_rtol": 1e-3},
            "sweep.flow.mach": {"from": 2, "to": 3, "count": 3},
            "sweep.flow.gamma": [1.2],
        }
    )
    assert case.body.axisymmetric is axisymmetric
    assert load_case(json.loads(json.dumps(case.as_dict()))) == case


def test_parameters_are_the_real_keys_that_have_a_value():
    case = case_with({"body": {"shape": "capsule", "nose_radius": 3}})
    assert case.parameters() == {
        "flow.mach": 3,
        "flow.gamma": 1.4,
        "flow.angle_of_attack": 0,
        "body.radius": 1,
        "body.nose_radius": 3,
    }


def test_a_case_is_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        case_with({}).flow.mach = 4


def test_with_values_keeps_the_settings_but_not_the_sweep_or_start_values():
    case = case_with({"sweep.flow.mach": [2, 3], "start.values.flow.gamma": 1.3, "mesh.seed": 7})
    moved = case.with_values({"flow.mach": 5, "body.radius": 2})
    assert moved == case_with({"flow.mach": 5, "body.radius": 2, "mesh.seed": 7})


@pytest.mark.parametrize(
    ("values", "message"),
    [({"flow.mach": 1}, "flow.mach = 1: must be greater"), ({"mach": 2}, "mean flow.mach")],
)
def test_with_values_validates(values, message):
    with pytest.raises(InputError, match=message):
        case_with({}).with_values(values)


def test_start_values_merge_both_spellings():
    case = case_with({"start": {"mach": 2, "values": {"flow.gamma": 1.3}}})
    assert case.start_values() == {"flow.mach": 2, "flow.gamma": 1.3}
    assert case_with({}).start_values() == {}


def test_numpy_values_are_numbers():
    case = case_with({"mesh.seed": np.int64(4), "sweep.flow.mach": np.arange(2, 4)})
    assert case == case_with({"mesh.seed": 4, "sweep.flow.mach": [2, 3]})


def test_petsc_options_keep_their_types_and_lose_their_dash():
    case = case_with({"solver.petsc_options": {"-a": True, "b": 1, "c": 1.0, "d": "Log.txt"}})
    assert json.dumps(case.solver.petsc_options) == '{"a": true, "b": 1, "c": 1.0, "d": "Log.txt"}'


def test_a_range_has_round_values_and_exact_ends():
    case = case_with({"sweep.flow.mach": {"from": 2, "to": 10, "count": 41}})
    assert [p["flow.mach"] for p in case.sweep_points()] == [m / 10 for m in range(20, 101, 2)]


def test_required_keys_come_from_the_sweep():
    sweep = {"flow.mach": [4, 2], "body.a": {"from": 3, "to": 1, "count": 3}}
    case = load_case({"body": {"shape": "ellipse", "b": 1}, "sweep": sweep})
    assert (case.flow.mach, case.body.a) == (4, 3)


@quick
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_a_grid_visits_every_point_once_by_single_steps(counts):
    keys = ["flow.mach", "flow.angle_of_attack", "body.radius"]
    sweep = {key: list(range(2, 2 + n)) for key, n in zip(keys, counts, strict=False)}
    points = [tuple(point.values()) for point in case_with({"sweep": sweep}).sweep_points()]
    assert sorted(points) == list(itertools.product(*sweep.values()))
    assert all(math.dist(a, b) == 1 for a, b in itertools.pairwise(points))


@quick
@given(
    st.fixed_dictionaries(
        {
            "body.radius": st.lists(st.floats(0.5, 2), min_size=1, max_size=3),
            "body.angle": st.lists(st.floats(0, 89), min_size=1, max_size=3),
            "body.length": st.lists(st.floats(0.3, 2), min_size=1, max_size=3),
        }
    )
)
def test_a_sweep_is_accepted_exactly_when_all_of_its_points_are_valid(sweep):
    overrides = {"body": {"shape": "sphere_cone", "angle": 10, "length": 3}, "sweep": sweep}
    grid = itertools.product(sweep["body.radius"], sweep["body.angle"], sweep["body.length"])
    if all(length > r * (1 - math.sin(math.radians(angle))) for r, angle, length in grid):
        assert case_with(overrides).sweep_points()
    else:
        with pytest.raises(InputError, match=r"In \[sweep\], body.length"):
            case_with(overrides)


def test_the_reference_names_every_key_and_its_examples_load(tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "case-file.md").read_text(encoding="utf-8")
    tables = [field.annotation for field in Case.model_fields.values()] + list(SHAPES.values())
    tables += [ShockTube, GasState]
    keys = {key for table in tables for key in getattr(table, "model_fields", ())}
    assert {name for name in keys | set(SHAPES) if f"`{name}`" not in page} == set()
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "case.toml").write_text(example, encoding="utf-8")
        load_case(tmp_path / "case.toml")
