"""The order in which traced fronts and SQP on every node are tried."""

import numpy as np
import pytest
from support import COMM, case

import hoist_fenicsx as hoist
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.body.flow import BodyFlow
from hoist_fenicsx.progress import silent
from hoist_fenicsx.runs.case_run import flow_of
from hoist_fenicsx.runs.saved import SavedRun
from hoist_fenicsx.studies.pipeline import Pipeline

SECOND = "body.angles.2"
FLARE = [(0, 0), (1, 0.2), (2, 0.2), (2.5, 0.4)]
STEEP_FLARE = [(0, 0), (1, 0.2), (2, 0.2), (2.2, 0.6)]


def ramps(angles, mach=3, **tables):
    return case("double_wedge", mach, body={"angles": angles}, **tables)


def methods(tables, point=None):
    """The name of each method that a solve would try: guess for Newton's, and track for SQP."""
    flow = flow_of(hoist.load_case(tables), [point or {}], COMM, silent)
    return [starts[0].name for starts in Pipeline(flow)._methods(flow.values(point or {}))]


@pytest.fixture
def failing(monkeypatch):
    def fail(*arguments):
        raise SolveError("it failed")

    monkeypatch.setattr(Pipeline, "_reached", fail)


@pytest.mark.parametrize(("second", "first"), [(20, "guess"), (45, "track")])
def test_each_point_of_a_sweep_has_the_starts_of_a_single_solve(second, first):
    swept = methods(ramps([10, 20], sweep={SECOND: [20, 45]}), {SECOND: second})
    assert swept == methods(ramps([10, second]))
    assert swept[0] == first


@pytest.mark.parametrize(
    ("points", "tables", "expected"),
    [
        (FLARE, {}, ["guess", "guess", "track"]),
        (STEEP_FLARE, {}, ["guess", "track", "track", "guess"]),
        (FLARE, {"start": {"method": "track"}}, ["track", "track"]),
        (FLARE, {"solver": {"shock_boundary": "flux"}}, ["track"]),
        (FLARE, {"start": {"method": "guess"}}, ["guess", "guess"]),
        (FLARE, {"discretization": {"tolerance": 3e-3}}, ["guess", "guess"]),
    ],
)
def test_sqp_is_tried_when_fronts_fail_or_when_it_is_asked_for(points, tables, expected, tmp_path):
    np.savetxt(tmp_path / "body.csv", points, delimiter=",")
    body = {"file": str(tmp_path / "body.csv"), "axisymmetric": True}
    assert methods(case("outline", body=body, **tables)) == expected


@pytest.mark.parametrize("second", [20, 60])
def test_a_first_ramp_that_no_flow_holds_is_refused(failing, second):
    with pytest.raises(hoist.InputError, match=r"body.angles.1 = 50: .*the shock detaches"):
        hoist.solve(ramps([50, second], 6))


def test_in_a_sweep_such_a_ramp_fails_alone(monkeypatch):
    reached = Pipeline._reached

    def fail_at_50(self, attempt, values, *others):
        if values["body.angles.1"] == 50:
            raise SolveError("it failed")
        return reached(self, attempt, values, *others)

    monkeypatch.setattr(Pipeline, "_reached", fail_at_50)
    monkeypatch.setattr(BodyFlow, "can_carry", lambda *_: False)
    sweep = hoist.sweep(ramps([10, 20], 6, sweep={"body.angles.1": [10, 50]}))
    assert [point.converged for point in sweep.points] == [True, False]
    assert "the shock detaches" in sweep.points[1].stop_reason


@pytest.mark.slow
def test_a_first_ramp_just_past_the_limit_of_sqp_is_solved():
    assert hoist.solve(ramps([22.8, 10], 2)).converged


@pytest.mark.slow
@pytest.mark.parametrize("angles", [[15, 28], [28, 15]])
def test_a_sweep_with_both_flows_is_saved_resumed_and_opened(angles, monkeypatch, tmp_path):
    monkeypatch.setattr("hoist_fenicsx.flows.body.plan._ADAPTATIONS", 0)
    coarse = ramps([8, 15], 2, mesh={"size": 0.25}, discretization={"order": 1})
    alone = hoist.solve(coarse)
    for resume in (False, True):
        sweep = hoist.sweep(coarse | {"sweep": {SECOND: angles}}, out=tmp_path, resume=resume)
        assert all(point.converged for point in sweep.points)
        assert sweep.points[angles.index(15)].quantities == pytest.approx(alone.quantities)
        assert sweep.last.shock_boundary == {15: "characteristic", 28: "flux"}[angles[-1]]
        assert SavedRun(tmp_path).result.parameters == sweep.last.parameters
