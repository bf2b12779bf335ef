"""Each point of a double wedge chooses between traced fronts and SQP for itself."""

import numpy as np
import pytest
from support import COMM, case

import hoist_fenicsx as hoist
from hoist_fenicsx.flows.sharp.flow import SharpFlow
from hoist_fenicsx.flows.vehicle.flow import VehicleFlow
from hoist_fenicsx.progress import silent
from hoist_fenicsx.runs.case_run import CaseRun
from hoist_fenicsx.runs.saved import SavedRun
from hoist_fenicsx.studies.pipeline import Outcome, Pipeline

SECOND = "body.angles.2"


def ramps(angles, mach=3, **tables):
    return case("double_wedge", mach, body={"angles": angles}, **tables)


@pytest.fixture
def tried(monkeypatch):
    """The flows that were asked to solve. None does, and a graded layer fails at 25° and 50°."""
    flows = []

    def solve(self, point, first=False):
        flows.append(type(self.flow))
        angles = self.flow.case.with_values(point).sharp.angles
        fails = flows[-1] is VehicleFlow and {25, 50} & set(angles)
        return Outcome(None, [], "", "It failed." if fails else None)

    monkeypatch.setattr(Pipeline, "solve", solve)
    return flows


def test_each_point_of_a_sweep_has_the_flows_of_a_single_solve(tried):
    angles = [20, 25, 22, 45, 15]
    for angle in angles:
        hoist.solve(ramps([10, angle]))
    assert tried == [VehicleFlow, VehicleFlow, SharpFlow, VehicleFlow, SharpFlow, VehicleFlow]
    swept = hoist.load_case(ramps([10, 20], sweep={SECOND: angles}))
    run = CaseRun(swept, swept.sweep_points(), COMM, silent)
    for point in swept.sweep_points():
        assert run.solve(point)[0].converged
    assert tried[6:] == tried[:6]


def test_a_sweep_of_an_outline_over_incidence_has_sqp_where_there_is_none(tried, tmp_path):
    np.savetxt(tmp_path / "body.csv", [(0, 0), (1, 0.2), (2, 1.2)], delimiter=",")
    body, sweep = {"file": str(tmp_path / "body.csv")}, {"flow.angle_of_attack": [-2, 0, 2]}
    swept = hoist.load_case(case("outline", body=body, sweep=sweep))
    run = CaseRun(swept, swept.sweep_points(), COMM, silent)
    for point in swept.sweep_points():
        run.solve(point)
    assert tried == [VehicleFlow, SharpFlow, VehicleFlow]


@pytest.mark.parametrize("second", [20, 60])
def test_a_first_ramp_that_no_flow_holds_is_refused(tried, second):
    with pytest.raises(hoist.InputError, match=r"body.angles.1 = 50: .*the shock detaches"):
        hoist.solve(ramps([50, second], 6))


def test_in_a_sweep_such_a_ramp_fails_alone(tried):
    sweep = hoist.sweep(ramps([10, 20], 6, sweep={"body.angles.1": [10, 50]}))
    assert [point.converged for point in sweep.points] == [True, False]
    assert "the shock detaches" in sweep.points[1].stop_reason


@pytest.mark.slow
def test_a_first_ramp_just_past_the_limit_of_sqp_is_solved():
    assert hoist.solve(ramps([22.8, 10], 2)).converged


@pytest.mark.slow
@pytest.mark.parametrize("angles", [[15, 28], [28, 15]])
def test_a_sweep_with_both_flows_is_saved_resumed_and_opened(angles, monkeypatch, tmp_path):
    monkeypatch.setattr("hoist_fenicsx.flows.sharp.flow._ADAPTATIONS", 0)
    coarse = ramps([8, 15], 2, mesh={"size": 0.25}, discretization={"order": 1})
    alone = hoist.solve(coarse)
    for resume in (False, True):
        sweep = hoist.sweep(coarse | {"sweep": {SECOND: angles}}, out=tmp_path, resume=resume)
        assert all(point.converged for point in sweep.points)
        assert sweep.points[angles.index(15)].quantities == pytest.approx(alone.quantities)
        assert sweep.last.shock_boundary == {15: "characteristic", 28: "flux"}[angles[-1]]
        assert SavedRun(tmp_path).result.parameters == sweep.last.parameters
