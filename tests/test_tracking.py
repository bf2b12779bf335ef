from dataclasses import replace

import numpy as np
import pytest
from support import COMM, annulus, area, guessed, shaken

from hoist_fenicsx.discretization.dg import Discretization
from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import INTERIOR
from hoist_fenicsx.progress import silent
from hoist_fenicsx.studies.adjoint import weighted_residuals
from hoist_fenicsx.studies.newton import NewtonSolver
from hoist_fenicsx.studies.solvers import Limits
from hoist_fenicsx.studies.sqp import FluxSolver
from hoist_fenicsx.tracking import repair
from hoist_fenicsx.tracking.policy import Policy
from hoist_fenicsx.tracking.reduction import reduce_to_shock_layer
from hoist_fenicsx.tracking.sqp import Optimizer, Residuals
from hoist_fenicsx.tracking.subproblem import Subproblem

LAW = Euler(mach=3.0)
AHEAD, BEHIND = np.array(LAW.upstream_state(), dtype=float), np.array([3.0, 1.0, 0.5, 2.0])


def two_states(radius, seed=0):
    mesh = annulus(0.2, seed, roles=("wall", "outflow", "inflow", "symmetry")).with_degree(2)
    inside = np.linalg.norm(mesh.corners.mean(axis=1), axis=1) < radius
    return MeshField.from_means(mesh, np.where(inside[:, None], BEHIND, AHEAD))


@pytest.mark.parametrize("seed", range(4))
def test_reduction_keeps_a_valid_mesh_with_its_solution_and_tags(seed):
    layer = reduce_to_shock_layer(two_states(1.5, seed), LAW)
    mesh = layer.mesh
    assert layer.means == pytest.approx(np.tile(BEHIND, (len(mesh), 1)))
    assert mesh.validity().min() > 0
    assert np.array_equal(mesh.neighbours < 0, mesh.facet_patch != INTERIOR)
    assert {p.role for p in mesh.patches.values()} == {"wall", "outflow", "symmetry", "shock"}
    assert mesh.facets_with_role("shock").sum(axis=1).max() == 1
    assert area(mesh) == pytest.approx(np.pi / 4 * (1.5**2 - 1), rel=0.25)


def test_reduction_keeps_a_pocket_of_the_upstream_state_behind_the_shock():
    field = two_states(1.7)
    pocket = np.linalg.norm(field.mesh.corners.mean(axis=1) - (-0.9, 0.9), axis=1).argmin()
    cells = len(reduce_to_shock_layer(field, LAW).mesh)
    means = field.means
    means[pocket] = AHEAD
    assert len(reduce_to_shock_layer(MeshField.from_means(field.mesh, means), LAW).mesh) == cells


def test_reduction_refuses_a_shock_outside_the_domain():
    with pytest.raises(SolveError, match="far field"):
        reduce_to_shock_layer(two_states(3), LAW)


def test_reset_flattens_an_oscillating_cell_without_crossing_the_shock():
    field = two_states(1.5).with_degrees(2, 2)
    behind = field.means[:, 0] > 2
    neighbours = field.mesh.neighbours
    cell = np.flatnonzero(behind & ((neighbours >= 0) & ~behind[neighbours]).any(axis=1))[0]
    field.coefficients[cell, 4] = 0.5
    marked = repair.oscillating(field, LAW)
    assert np.flatnonzero(marked).tolist() == [cell]
    expected = two_states(1.5).with_degrees(2, 2).coefficients
    assert repair.reset(field, marked).coefficients == pytest.approx(expected)


def test_straightening_mends_nearly_folded_cells():
    field = two_states(1.5)
    bent = MeshField(shaken(field.mesh, 0.018), field.coefficients)
    assert bent.mesh.validity().min() < repair.LEAST_VALIDITY
    assert repair.straighten_bent(bent).mesh.validity().min() > repair.LEAST_VALIDITY


@pytest.mark.parametrize("exact", [True, False])
def test_every_step_from_a_poor_start_is_admissible_and_the_shock_is_found(exact):
    problem, state = guessed(mach=2.0)
    dg = Discretization(state.field, problem.law(problem.values({"flow.mach": 3.0})), COMM)
    optimizer, policy = Optimizer(dg, Motion.SHOCK), Policy(exact)
    for _ in range(20):
        before = optimizer.residuals()
        policy.stepped(optimizer.step(policy.weights(before)), before, optimizer.residuals())
        field = dg.gather()
        u = np.moveaxis(field.volume_samples(9)[1], -1, 0)
        assert min(u[0].min(), LAW.pressure(u).min(), field.mesh.validity().min()) > 0
    assert -1 - field.mesh.nodes[..., 0].min() == pytest.approx(0.6981187, rel=3e-3)
    assert optimizer.residuals().residual < (1e-9 if exact else 1e-3)


@pytest.mark.parametrize("key", ["flow.mach", "flow.gamma", "body.a"])
def test_the_predictor_is_third_order_accurate(key):
    problem, guess = guessed((3, 3), shape="ellipse", body={"a": 1.5, "b": 1})
    state = NewtonSolver(problem, Limits(), {}, COMM, silent).solve(guess)

    def miss(step):
        solver = NewtonSolver(problem, Limits(), {}, COMM, silent)
        predicted = solver.predict(state, problem.values({key: state.values[key] * (1 + step)}))
        return np.abs(solver.solve(predicted).field.mesh.nodes - predicted.field.mesh.nodes).max()

    assert miss(0.02) / miss(0.01) > 6


def test_the_stages_of_a_continuation_share_their_factors(monkeypatch):
    problem, state = guessed(mach=3.0)
    solver, updates, update = FluxSolver(problem, Limits(), {}, COMM, silent), [], Subproblem.update
    state = solver.solve(state)
    monkeypatch.setattr(Subproblem, "update", lambda *given: updates.append(update(*given)))
    for mach in np.linspace(3.1, 4, 10):
        state = solver.solve(solver.predict(state, problem.values({"flow.mach": mach})), mach == 4)
    assert 0 < len(updates) < 8
    assert -1 - state.field.mesh.nodes[..., 0].min() == pytest.approx(0.5429386, rel=1e-3)


@pytest.mark.parametrize("stage", [True, False])
def test_a_stage_ends_when_its_steps_only_undo_the_mending(stage):
    policy = Policy(exact=False, rough=True, stage=stage)
    for _ in range(3):
        policy.stepped(1.0, Residuals(0, 0, 1, 1.5), Residuals(0, 0, 1, 1.0))
        policy.repaired(removed=False)
    assert policy.settled == stage


def test_the_weighted_residuals_account_for_the_change_in_the_drag():
    problem, guess = guessed((2, 3))
    solver = NewtonSolver(problem, Limits(), {}, COMM, silent)
    coarse = solver.settled(guess)
    fine = solver.settled(replace(coarse, field=coarse.field.with_degrees(3, 3)))
    change = problem.outputs(fine)["drag"] - problem.outputs(coarse)["drag"]
    parts = weighted_residuals(solver.system(fine), problem.gradients(fine), coarse.field, np.inf)
    assert parts[:, 0].sum() == pytest.approx(change, rel=0.03)
    # A solution has no part in its own error.
    none = weighted_residuals(solver.system(fine), problem.gradients(fine), fine.field, np.inf)
    assert np.abs(none).sum() < 1e-8
