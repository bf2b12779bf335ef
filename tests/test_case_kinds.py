import json
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoist_fenicsx.case.keys import parse_assignments
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.case.solvable import require_attached
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.gases.perfect import PerfectGas

CYLINDER = {"flow": {"mach": 2}, "body": {"shape": "cylinder"}}
WEDGE = {"flow": {"mach": 2}, "body": {"shape": "wedge", "angle": 10}}
RAMPS = {"flow": {"mach": 2}, "body": {"shape": "double_wedge", "angles": [15, 35]}}
TUBE = {
    "shock_tube": {
        "left": {"density": 1, "pressure": 1},
        "right": {"density": 0.125, "pressure": 0.1},
    }
}
PATH = "sweep.together=true sweep.flow.mach=[2,3] "


def changed(tables, assignments=""):
    return load_case(tables, parse_assignments(assignments.split()))


def test_a_tube_has_its_own_parameters_and_no_stream():
    case = changed(TUBE, "shock_tube.right.velocity=-1")
    assert (case.body, case.flow.mach) == (None, None)
    assert case.parameters() == {
        "flow.gamma": 1.4,
        "shock_tube.left.density": 1,
        "shock_tube.left.velocity": 0,
        "shock_tube.left.pressure": 1,
        "shock_tube.right.density": 0.125,
        "shock_tube.right.velocity": -1,
        "shock_tube.right.pressure": 0.1,
        "shock_tube.diaphragm": 0.5,
        "shock_tube.end_time": 0.2,
    }
    assert case.with_values({"shock_tube.right.velocity": 0}) == changed(TUBE)


def test_ramps_are_set_one_at_a_time():
    case = changed(RAMPS, "body.angles.2=50 body.lengths.1=0.5 start.values.body.angles.2=30")
    assert (case.body.angles, case.body.lengths) == ((15, 50), (0.5, 1))
    assert case.with_values(case.start_values()).body.angles == (15, 30)
    assert list(case.parameters().items())[3:] == [
        ("body.angles.1", 15),
        ("body.angles.2", 50),
        ("body.lengths.1", 0.5),
        ("body.lengths.2", 1),
    ]
    assert RAMPS["body"]["angles"] == [15, 35]


def test_nested_required_keys_come_from_the_sweep():
    sweep = "sweep.body.angles.1=[10,12] sweep.body.angles.2=[30]"
    assert changed(CYLINDER, f"body.shape=double_wedge {sweep}").body.angles == (10, 30)
    assert changed(RAMPS, sweep).body.angles == (15, 35)
    tube = changed(TUBE, "shock_tube.left={density=2} sweep.shock_tube.left.pressure=[3,4]")
    assert tube.shock_tube.left.pressure == 3


def test_axes_that_go_together_make_a_path():
    axes = "sweep.flow.mach={from=2,to=4,count=3} sweep.body.angle=[5,9,7]"
    path, grid = changed(WEDGE, f"sweep.together=true {axes}"), changed(WEDGE, axes)
    assert list(path.sweep) == ["flow.mach", "body.angle"]
    assert [tuple(p.values()) for p in path.sweep_points()] == [(2, 5), (3, 9), (4, 7)]
    assert path.sweep_extremes() == path.sweep_points()
    assert [tuple(p.values()) for p in grid.sweep_extremes()] == [(2, 5), (2, 9), (4, 5), (4, 9)]


def test_a_path_is_checked_at_its_points_and_not_at_the_corners():
    axes = "sweep.shock_tube.left.velocity=[-9,9] sweep.shock_tube.right.velocity=[-9,9]"
    assert len(changed(TUBE, f"sweep.together=true {axes}").sweep_points()) == 2
    with pytest.raises(InputError, match="open a vacuum"):
        changed(TUBE, axes)


@pytest.mark.parametrize(
    ("tables", "assignments"),
    [
        (TUBE, "start.values.shock_tube.left.pressure=2 sweep.shock_tube.right.density=[1,2]"),
        (RAMPS, PATH + "sweep.body.lengths.2=[1,2] mesh.adapt=0"),
        (RAMPS, "continuation.stages=9 continuation.remesh=4"),
    ],
)
def test_a_case_survives_json(tables, assignments):
    case = changed(tables, assignments)
    stored = json.loads(json.dumps(case.as_dict()))
    assert load_case(stored) == Case.model_validate(stored) == case


def test_a_blunt_case_stores_no_key_of_the_other_kinds():
    stored = changed(CYLINDER, "sweep.flow.mach=[2] sweep.together=false").as_dict()
    assert not re.search("together|shock_tube|adapt|remesh", json.dumps(stored))


@pytest.mark.parametrize(
    ("tables", "assignments", "message"),
    [
        ({}, "flow.gamma=1.3", "or [shock_tube]"),
        (TUBE, "body.shape=cylinder", "both [body] and [shock_tube]"),
        (TUBE, "flow.mach=2", "flow.mach = 2.0: a shock tube has no freestream"),
        (TUBE, "flow.angle_of_attack=2", "has no freestream"),
        (TUBE, "start.mach=2", "start.mach = 2.0: a shock tube has no freestream"),
        (TUBE, "sweep.flow.mach=[2]", "flow.mach is not a parameter of this case. Choose from"),
        (TUBE, "start.method=guess", "has no correlation"),
        (TUBE, "solver.shock_boundary=characteristic", "a shock tube has more waves"),
        (TUBE, "discretization.tolerance=1e-3", "use mesh.refine or discretization.order"),
        (TUBE, "mesh.adapt=0", "mesh.adapt = 0: it is for a wedge"),
        (TUBE, "shock_tube.diaphragm=1", "must be less than 1; the tube runs from"),
        (TUBE, "shock_tube.left.density=0", "shock_tube.left.density = 0: must be greater than 0"),
        (TUBE, "shock_tube.left=[1,0,1]", "must be a table; write { density"),
        (TUBE, "shock_tube.left={density=1}", "shock_tube.left.pressure is missing. Give the"),
        (TUBE, "shock_tube.left.presure=1", "Did you mean pressure?"),
        (TUBE, "shock_tube.density=1", "Did you mean left.density or right.density?"),
        (TUBE, "shock_tube.gamma=1.3", "It belongs in [flow]."),
        (TUBE, "sweep.right.density=[1]", "Did you mean shock_tube.right.density?"),
        (TUBE, "shock_tube.right.velocity=11.21", "can follow only below 11.2076"),
        (TUBE, "start.values.shock_tube.right.velocity=12", "open a vacuum"),
        (TUBE, "sweep.together=true sweep.shock_tube.left.velocity=[0,-12,1]", "at point 2, "),
        (WEDGE, "body.angle=0", "body.angle = 0: must be greater than 0"),
        (WEDGE, "flow.angle_of_attack=-3", "body.angle ± incidence: 13° and 7°"),
        (WEDGE, "body.shape=cone flow.angle_of_attack=3", "use a sphere_cone"),
        (WEDGE, "discretization.tolerance=1e-3", "mesh.refine, mesh.adapt or"),
        (WEDGE, "mesh.adapt=7", "must be at most 6"),
        (WEDGE, "continuation.remesh=[2]", "needs continuation.stages"),
        (WEDGE, "continuation.stages=3 continuation.remesh=[4]", "must be from 1 to"),
        (WEDGE, "continuation.stages=3 continuation.remesh=half", "must be a list of stages"),
        (WEDGE, PATH + "sweep.body.angle=[5]", "flow.mach has 2, body.angle has 1"),
        (WEDGE, PATH + "sweep.together=1", "sweep.together = 1: must be true or false"),
        (WEDGE, "sweep.togther=true", "Did you mean together?"),
        (WEDGE, "together=true", "Did you mean sweep.together?"),
        (CYLINDER, "continuation.stages=3 continuation.remesh=[2]", "and this is a cylinder"),
        (RAMPS, "flow.angle_of_attack=1", "add it to body.angles"),
        (
            RAMPS,
            "mesh.adapt=1 solver.shock_boundary=characteristic",
            "a double_wedge has more waves",
        ),
        (RAMPS, "body.angles=[1,2,3]", "must be a list of two numbers"),
        (RAMPS, "body.angles.3=4", "body.angles.3 is not a key"),
        (RAMPS, "body.angles.2=90", "must be less than 90"),
        (RAMPS, "body.angles.2=15", "are both 15"),
        (RAMPS, "sweep.body.angles.2=[10,15,20]", "In [sweep], body.angles are both 15"),
        (RAMPS, "body.lengths.2=21", "at most 20 times as long"),
        (RAMPS, "sweep.body.angles=[1,2]", "Did you mean body.angles.1 or body.angles.2?"),
        (CYLINDER, "body.shape=double_wedge body.angles.1=5", "body.angles.2 is missing"),
    ],
)
def test_a_bad_case_is_refused_with_its_cause(tables, assignments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        changed(tables, assignments)


@pytest.mark.parametrize(
    ("tables", "assignments", "message"),
    [
        (CYLINDER, "", None),
        (TUBE, "", None),
        (RAMPS, "", None),
        (WEDGE, "body.angle=22.7", None),
        (WEDGE, "body.shape=cone body.angle=36", None),
        (WEDGE, "body.angle=22.8", "is subsonic.*at most 22.7°"),
        (WEDGE, "body.angle=23", "detaches from a wedge steeper than 22.97°.*blunt_wedge"),
        (WEDGE, "body.shape=cone body.angle=41", "steeper than 40.69°.*sphere_cone"),
        (RAMPS, "body.angles.1=25", "body.angles.1 = 25: at Mach 2.*first ramp"),
    ],
)
def test_a_sharp_body_must_hold_its_shock(tables, assignments, message):
    case = changed(tables, assignments)
    if message is None:
        require_attached(case, PerfectGas(case.flow.mach))
    else:
        with pytest.raises(InputError, match=message):
            require_attached(case, PerfectGas(case.flow.mach))


keys = st.sampled_from(
    re.findall(
        r"\S+",
        "body.angles body.lengths body.angles.1 shock_tube shock_tube.left shock_tube.left.density "
        "continuation.remesh together table flow flow.mach flow.mach.1",
    )
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("1a\0", max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("12a"), inner),
    max_leaves=4,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.sampled_from([RAMPS, TUBE]), st.sampled_from(["", "sweep.", "start.values."]), keys, values
)
def test_any_override_gives_a_case_or_an_input_error(tables, table, key, value):
    with suppress(InputError):
        load_case(tables, {table + key: value})
