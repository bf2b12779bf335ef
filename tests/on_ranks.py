"""Run under mpirun by test_parallel.py: solves whose outcome must not depend on the ranks."""

import json
import sys

from mpi4py import MPI  # noqa: F401 (before DOLFINx)

import dolfinx
import numpy as np
from support import COMM, OUTPUTS, case, guessed

import hoist_fenicsx as hoist
from hoist_fenicsx.discretization import linear
from hoist_fenicsx.discretization.dg import Discretization

COARSE = {"mesh": {"size": 0.9}, "discretization": {"order": 2}}
CASES = {
    "plane": case("cylinder", 4, angle=5, **COARSE),
    "space": case("sphere", 4, body={"dimension": 3}, **COARSE),
    "incidence": case("sphere", 4, angle=3, **COARSE),
    "tracked": case("wedge", 3, body={"angle": 15}, mesh={"size": 0.2}, start={"method": "track"}),
}


def lopsided(_mode, _links):
    """A partitioner that gives the first rank no cell, and the second only one."""

    def destinations(comm, _parts, graph, _ghosts):
        owner = np.minimum(1 + np.arange(graph.num_nodes), comm.size - 1)
        ranks = [[own, *set(owner[graph.links(cell)]) - {own}] for cell, own in enumerate(owner)]
        offsets = np.cumsum([0, *map(len, ranks)], dtype=np.int32)
        data = np.array([rank for row in ranks for rank in row], dtype=np.int32)
        return dolfinx.graph.adjacencylist(data, offsets)._cpp_object

    return even(destinations, _mode, _links)


if __name__ == "__main__":
    linear.MOST_DIRECT = 0
    if "--lopsided" in sys.argv:
        even, dolfinx.mesh.create_cell_partitioner = dolfinx.mesh.create_cell_partitioner, lopsided
        problem, state = guessed()
        dg = Discretization(state.field, problem.law(state.values), COMM)
        assert COMM.allgather(len(dg.owned_cells))[:2] == [0, 1]
    found = {}
    for name in sorted(CASES.keys() & sys.argv):
        result = hoist.solve(CASES[name])
        assert result.converged, result.stop_reason
        found[name] = [result.quantities[key] for key in (*OUTPUTS, "lift_coefficient")]
    if COMM.rank == 0:
        print(json.dumps(found))
