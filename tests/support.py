"""Meshes, states and reference values that several test files use."""

import csv
import tomllib
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.flows.body.choice import problem_of
from hoist_fenicsx.geometry.surfaces import Arc, Patch, Plane, Segment
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.unstructured import triangulate

COMM = MPI.COMM_WORLD
ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "meshes"
OUTPUTS = ("standoff", "drag_coefficient", "stagnation_pressure")
REFERENCE = tomllib.loads((ROOT / "benchmarks" / "reference.toml").read_text())


def case(shape="cylinder", mach=3.0, gamma=1.4, angle=0.0, body=(), **tables):
    flow = {"mach": mach, "gamma": gamma, "angle_of_attack": angle}
    return {"flow": flow, "body": {"shape": shape, **dict(body)}, **tables}


def assert_matches_reference(quantities, shape, mach, tolerance):
    table = REFERENCE["spectral"]
    row = table["mach"].index(mach)
    expected = [table[shape]["standoff"], table[shape]["drag"], table["stagnation_pressure"]]
    found = [float(quantities[name]) for name in OUTPUTS]
    assert found == pytest.approx([column[row] for column in expected], rel=tolerance)


def assert_same_outputs(result, other, tolerance):
    assert result.converged, result.stop_reason
    assert other.converged, other.stop_reason
    for name in OUTPUTS:
        assert result.quantities[name] == pytest.approx(other.quantities[name], rel=tolerance)


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def annulus(size, seed=0, outer=2.0, roles=("wall", "outflow", "wall", "inflow")):
    """The part of a ring with x ≤ 0 ≤ y; the roles run from the inner arc, anticlockwise."""
    curves = [
        Arc((0, 0), (1, 1), (0, np.pi / 2)),
        Segment((0, 1), (0, outer)),
        Arc((0, 0), (outer, outer), (np.pi / 2, 0)),
        Segment((-outer, 0), (-1, 0)),
    ]
    surfaces = [curves[0], Plane((1, 0), 0), curves[2], Plane((0, 1), 0)]
    loop = list(zip(curves, map(Patch, roles, surfaces), strict=True))
    return triangulate(loop, lambda points: np.full(len(points), size), seed)


def shaken(mesh, amount, seed=0):
    """The mesh with every node moved at random, along its surface if it has one."""
    noise = np.random.default_rng(seed).uniform(-amount, amount, mesh.positions.shape)
    pinned = mesh.node_patches.sum(axis=1, keepdims=True) > 1
    return mesh.with_nodes(mesh.nodes + (noise * ~pinned)[mesh.node_numbers])


def area(mesh):
    return MeshField.from_means(mesh, np.ones((len(mesh), 1))).volume_samples(10)[2].sum()


def problem_for(tables):
    return problem_of(load_case(tables), [{}], COMM)


def guessed(degrees=(2, 2), **options):
    """A problem, and its guessed state, unsolved."""
    problem = problem_for(case(**options))
    return problem, problem.domain.guess(problem, problem.values({}), degrees)
