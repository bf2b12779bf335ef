"""What a failure tells the user, and which starts are not tried."""

import re
from dataclasses import replace

import pytest
from support import COMM, case
from test_cli import RESULT

import hoist_fenicsx as hoist
from hoist_fenicsx.cli import verdict
from hoist_fenicsx.errors import DiagnosedError, OutOfMemoryError, SolveError
from hoist_fenicsx.flows.body.first_solves import FirstSolves
from hoist_fenicsx.flows.body.verdict import estimate_check
from hoist_fenicsx.progress import Notice, silent
from hoist_fenicsx.runs.case_run import flow_of
from hoist_fenicsx.studies.flow import Setback
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.pipeline import Pipeline
from hoist_fenicsx.studies.verdict import first_failure

HEATED = {"flow": {"mach": 6, "altitude": 30e3}, "wall": {"temperature": 300.0}}
STALL = "Newton's method stopped at a residual of 1.7e+02"


def logged(verb, tables):
    """The outcome, and the notices on the way."""
    events = []
    outcome = verb(tables, progress=events.append)
    return outcome, [event.text for event in events if isinstance(event, Notice)]


def fail(monkeypatch, owner, method, error):
    def failing(*_, **__):
        raise error

    monkeypatch.setattr(owner, method, failing)


def starts_in(log):
    return sum(text.startswith("That start failed") for text in log)


@pytest.mark.parametrize(
    ("tables", "setback", "keys"),
    [
        (case(mach=8.0), Setback.START, ["start.mach", "mesh.size"]),
        (case(), Setback.RESOLUTION, ["discretization.order", "mesh.size"]),
        (
            case(discretization={"tolerance": 1e-6}),
            Setback.RESOLUTION,
            ["discretization.tolerance", "mesh.size"],
        ),
        (case(angle=5.0), Setback.START, ["start.values.flow.angle_of_attack", "mesh.size"]),
        (
            case("sphere", angle=5.0),
            Setback.START,
            ["start.mach", "discretization.order", "mesh.size"],
        ),
        (case("wedge", body={"angle": 10}), Setback.START, ["mesh.size"]),
        (case() | HEATED, Setback.START, ["start.values.flow.altitude", "mesh.size"]),
        # Any higher, the gas would be too thin for so small a body.
        (case(body={"radius": 3e-4}) | HEATED, Setback.START, ["mesh.size"]),
    ],
)
def test_the_advice_suits_the_case_and_can_be_followed(tables, setback, keys):
    flow = flow_of(hoist.load_case(tables), [{}], COMM, silent)
    advice = flow.advice(flow.values({}), setback).replace('"', "")
    changes = dict(re.findall(r"([\w.]+) = ([\d.e+-]+),", advice))
    assert list(changes) == keys
    for key, value in changes.items():
        flow_of(hoist.load_case(tables, {key: float(value)}), [{}], COMM, silent)


def test_a_real_failure_names_the_setting_at_fault_and_leaves_residuals_to_the_log():
    tables = case(mach=8.0, solver={"petsc_options": {"snes_max_it": 0}}, start={"method": "guess"})
    result, log = logged(hoist.solve, tables)
    assert result.stop_reason.startswith(
        "No solution was found. Try it without solver.petsc_options"
    )
    assert "residual" not in result.stop_reason
    assert any("residual of" in text for text in log)


def test_a_solution_that_is_lost_in_refining_is_told_from_none(monkeypatch):
    fail(monkeypatch, Pipeline, "resolved", SolveError(STALL))
    result = hoist.solve(case())
    assert not result.converged
    assert "nan" not in "\n".join(verdict.of_result(result)).split()
    assert result.stop_reason.startswith(f"{Setback.RESOLUTION.value} Try discretization.order")


def test_an_estimate_that_was_never_made_is_not_called_nan():
    checks = (estimate_check(None, 1e-3),)
    assert first_failure(checks) == "the estimated error could not be found"
    lines = verdict.of_result(replace(RESULT, converged=False, checks=checks))
    assert "error_estimate" not in "\n".join(lines)


def test_a_known_cause_needs_no_other_advice(monkeypatch):
    fail(monkeypatch, Pipeline, "_reached", DiagnosedError("it is too blunt. Use a slender body"))
    assert hoist.solve(case()).stop_reason == "It is too blunt. Use a slender body."


def test_no_start_repeats_one_that_has_failed(monkeypatch):
    fail(monkeypatch, Pipeline, "_reached", SolveError(STALL))
    easy = logged(hoist.solve, case(mach=4.0))[1]
    assert not any("easier flow" in text for text in easy)
    assert any("easier flow" in text for text in logged(hoist.solve, case(mach=8.0))[1])
    twice = logged(hoist.sweep, case(sweep={"flow.mach": [4, 4]}))[1]
    assert starts_in(twice) == starts_in(easy) > 1


def test_a_viscous_flow_has_no_further_start_without_an_inviscid_one(monkeypatch):
    fail(monkeypatch, FirstSolves, "run_out", SolveError(STALL))
    log = logged(hoist.solve, case() | HEATED)[1]
    assert sum(text.startswith("Starting from the inviscid flow") for text in log) == 1
    assert not any("more levels" in text or "thicker" in text for text in log)


def test_no_shorter_step_follows_a_want_of_memory(monkeypatch):
    fail(monkeypatch, NewtonSolver, "predict", OutOfMemoryError("no room"))
    result, log = logged(hoist.solve, case(start={"mach": 3.5}))
    assert result.stop_reason.startswith("No room. Give the run more memory")
    assert not any("shorter" in text for text in log)


@pytest.mark.slow
def test_no_second_start_follows_a_flow_that_is_well_outside_its_table():
    tables = {
        "flow": {"speed": 11_000.0, "pressure": 100.0, "temperature": 250.0},
        "body": {"shape": "double_wedge", "angles": [30, 35]},
        "gas": {"model": "frozen"},
        "discretization": {"order": 2},
    }
    result, log = logged(hoist.solve, tables)
    assert "outside the table" in result.stop_reason
    assert sum(text.startswith(("Starting", "Tracking")) for text in log) == 1
