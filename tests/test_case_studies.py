"""The tables of the studies, and the spline's keys."""

import json

import pytest
from support import case

from hoist_fenicsx import InputError, load_case

BOUNDS = {"flow.mach": {"min": 2, "max": 4}}
SPLINE = case("spline", body={"length": 2, "count": 4})


def optimize(**table):
    return {"optimize": {"minimize": "drag_coefficient", "variables": BOUNDS, **table}}


def uq(law):
    return {"uq": {"parameters": {"flow.mach": law}}}


def test_a_list_stands_for_its_items_and_the_case_loads_back():
    bounds = {"body.heights": {"min": 0.1, "max": 1}, "body.heights.2": {"min": 0.2, "max": 0.5}}
    tables = SPLINE | optimize(variables=bounds) | uq({"mean": 3, "std": 0.1})
    loaded = load_case(tables | {"sensitivities": {"parameters": ["Body.Heights", "flow.mach"]}})
    heights = [f"body.heights.{n}" for n in range(1, 5)]
    assert loaded.differentiated() == (*heights, "flow.mach")
    assert loaded.optimize.bounds == dict.fromkeys(heights, (0.1, 1)) | {heights[1]: (0.2, 0.5)}
    assert load_case(json.loads(json.dumps(loaded.as_dict()))) == loaded


def test_one_height_can_be_set():
    assert load_case(SPLINE, {"body.heights.2": 0.5}).body.heights == pytest.approx(
        (0.2, 0.5, 0.6, 0.8)
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sensitivities": {"parameters": ["mach"]}}, "Did you mean flow.mach"),
        ({"sensitivities": {"parameters": 3}}, "must be a list"),
        ({"sensitivities": {"parameter": []}}, "Did you mean parameters"),
        ({"sensitivities": {"parameters": ["flow"]}}, "not a parameter"),
        (
            case("double_wedge", 7, body={"angles": [10, 25]}, mesh={"adapt": 1}, sensitivities={}),
            "no exact deriv",
        ),
        (
            case("double_wedge", 7, body={"angles": [10, 25]}, mesh={"adapt": 0}, sensitivities={}),
            "with mesh.adapt, a double_wedge is solved by SQP.*Remove mesh.adapt",
        ),
        (case("ellipsoid", body={"a": 1, "b": 1}, sensitivities={"parameters": "body.c"}), "value"),
        (optimize(minimize="drag"), "Did you mean drag_coefficient"),
        (optimize(maximize="standoff"), "one of minimize and maximize"),
        (optimize(variables={}), "no variables"),
        (optimize(variables=["flow.mach"]), "must be a table"),
        (optimize(variables={"flow.mach": [2, 4]}), "min = 1, max = 2"),
        (optimize(variables={"flow.mach": {"min": 2}}), "needs a min and a greater max"),
        (optimize(variables={"flow.mach": {"min": 4, "max": 2}}), "Swap"),
        (optimize(variables={"flow.mach": {"min": 0.5, "max": 2}}), "greater than 1"),
        (optimize(variables={"flow.mac": {"min": 2, "max": 3}}), "Did you mean flow.mach"),
        (optimize(constraints={"standof": {"min": 1}}), "Did you mean standoff"),
        (optimize(constraints={"standoff": {"least": 1}}), "least, which is not a key"),
        (optimize(least_radius=0.1), "spline"),
        ({"uq": {}}, "no parameters"),
        (uq({"mean": 3}), "takes mean and std"),
        (uq({"mean": 3, "std": -1}), "greater than 0"),
        (uq({"mean": "3", "std": 1}), "must be a number"),
        (uq({"distribution": "gauss", "mean": 3, "std": 1}), "normal"),
        (uq({"min": 2, "mode": 5, "max": 4}), "mode must lie"),
        (uq({"min": 2, "max": 2}), "nothing is uncertain"),
        (case("spline", body={"length": 1, "heights": [0.5]}), "3 to 40"),
        (case("spline", body={"length": 1, "heights": "tall"}), "list of numbers"),
        (case("spline", body={"length": 1, "heights": [0.2, 0.5, 2]}), "at most 1"),
        (case("spline", body={"length": 1, "heights": [0.2, 0.5, 0.7], "count": 4}), "count = 4"),
        (case("spline", body={"length": 1, "heights": {"9": 0.5}}), "from 1 to 8"),
        ({"start": {"file": 3}}, "must be a path"),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(InputError, match=words):
        load_case(case() | tables)
