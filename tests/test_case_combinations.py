"""The table of what cannot be combined. Run as a script, this file renews it in the manual."""

import re
from itertools import combinations_with_replacement

import numpy as np
import pytest
from outlines import HALF, outline_case, save
from shock_expansion import write_channel
from support import ROOT, case

from hoist_fenicsx import InputError, load_case
from hoist_fenicsx.case.combinations import REFUSED, markdown
from hoist_fenicsx.case.compatibility import optimises_every_node
from hoist_fenicsx.case.keys import parse_assignments

LIMITS = ROOT / "docs" / "limits.md"
TABLE = re.compile(r"(?m)^\| This \|.*(?:\n\|.*)*")
TUBE = {"left": {"density": 1, "pressure": 1}, "right": {"density": 0.125, "pressure": 0.1}}
OUTLINES = {
    "straight": np.array([(0, 0), (1, 0.2)]),
    "pointed": np.array([(0, 0), (1, 0.2), (2, 0.2), (2.5, 0.4)]),
    "hollow": np.vstack([HALF, [(1, 1), (2, 1.3)]]),
}
RAMP = """Point(1) = {-1, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {2, 0.4, 0};
Point(4) = {2, 4, 0}; Point(5) = {-1, 4, 0};
For n In {1:5}
  Line(n) = {n, n % 5 + 1};
EndFor
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
"""
SETTINGS = [
    "",
    "flow.mach=2",
    "flow.angle_of_attack=2",
    "wall.temperature=300",
    "gas.model=frozen",
    "reference.area=2",
    "body.dimension=2",
    "body.dimension=3",
    "mesh.as_given=true",
    "mesh.adapt=1",
    "start.mach=2",
    "start.method=guess",
    "start.method=track",
    "solver.shock_boundary=flux",
    "solver.shock_boundary=characteristic",
    "discretization.order=0",
    "discretization.tolerance=1e-3",
    "sensitivities={}",
]


def changed(tables, assignments):
    return load_case(tables, parse_assignments(assignments.split()))


@pytest.fixture(scope="module")
def flows(tmp_path_factory):
    """The tables of each kind of flow, with its file already read."""
    folder = tmp_path_factory.mktemp("flows")
    channel = {"file": write_channel(folder / "duct.geo"), "internal": True}
    flows = {
        "tube": {"shock_tube": TUBE},
        "sphere": case("sphere"),
        "ellipsoid": case("ellipsoid", body={"a": 1, "b": 1, "c": 2}),
        "flat face": case("flat_face"),
        "wedge": case("wedge", body={"angle": 10}),
        "cone": case("cone", body={"angle": 10}),
        "double wedge": case("double_wedge", body={"angles": [10, 20]}),
        "mesh": {"flow": {"mach": 3}, "mesh": {"file": str(save(folder, RAMP, "ramp.geo"))}},
        "duct": {"flow": {"mach": 3}, "mesh": channel},
        "pipe": {"flow": {"mach": 3}, "mesh": channel | {"axisymmetric": True}},
    }
    for name, points in OUTLINES.items():
        flows[name] = outline_case(save(folder, points, f"{name}.csv"))
    return {name: load_case(tables).as_dict() for name, tables in flows.items()}


@pytest.fixture(scope="module")
def refusals(flows):
    """The messages that each flow gets with up to two settings."""
    # These two settings have a file read again, which is too slow to try on every flow.
    trials = [(flows["duct"], "body.length=2"), (flows["sphere"], "body.extent=whole")]
    for pair in combinations_with_replacement(SETTINGS, 2):
        trials += [(tables, " ".join(pair)) for tables in flows.values()]
    messages = set()
    for tables, assignments in trials:
        try:
            changed(tables, assignments)
        except InputError as error:
            messages.add(str(error))
    return messages


def pattern(feature):
    return ".+" if feature.cite else re.escape(feature.name.replace("`", ""))


@pytest.mark.parametrize("row", REFUSED, ids=lambda row: f"{row[0].name} with {row[1].name}")
def test_every_row_refuses_some_case_with_its_message(row, refusals):
    why = ".*".join(map(re.escape, re.split(r"\{\w+\}", REFUSED[row])))
    message = f"{pattern(row[0])} cannot be combined with {pattern(row[1])}: {why}"
    assert any(re.fullmatch(message, refusal) for refusal in refusals)


def test_no_two_rows_could_be_mistaken_for_each_other():
    messages = {(pattern(first), pattern(second), why) for (first, second), why in REFUSED.items()}
    assert len(messages) == len(REFUSED)


@pytest.mark.parametrize("key", ['start.method = "track"', 'solver.shock_boundary = "flux"'])
@pytest.mark.parametrize(
    ("flow", "angle"), [("duct", 0), ("pointed", 0), ("hollow", 0), ("straight", 2)]
)
def test_sqp_on_every_node_is_allowed_but_has_no_tolerance_or_derivatives(flow, angle, key, flows):
    asked = f"flow.angle_of_attack={angle} {key.replace(' ', '')}"
    assert optimises_every_node(changed(flows[flow], asked))
    for setting in ("discretization.tolerance=1e-3", "sensitivities={}"):
        changed(flows[flow], f"flow.angle_of_attack={angle} {setting}")
        with pytest.raises(InputError, match=f"SQP on every node cannot.*Remove {key}"):
            changed(flows[flow], f"{asked} {setting}")


def test_an_outline_is_not_searched_for_hollows_unless_a_row_needs_that(flows, monkeypatch):
    monkeypatch.delattr("hoist_fenicsx.case.profiles.fitted_body")
    for setting in ("start.method=track", "discretization.tolerance=1e-3 sensitivities={}"):
        assert changed(flows["hollow"], setting).fit.kind == "blunt"


def test_the_manual_has_the_table():
    renew = "docs/limits.md is out of date. Run: ./run python tests/test_case_combinations.py"
    assert TABLE.findall(LIMITS.read_text()) == [markdown()], renew


if __name__ == "__main__":
    LIMITS.write_text(TABLE.sub(lambda _: markdown(), LIMITS.read_text()))
