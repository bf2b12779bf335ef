"""What dropping the cells upstream saves: a Mach sweep on the cylinder, with and without them."""

import time

import numpy as np
import peer
from common import MPI, hoist
from process import DEMOS

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.flows.body.agnostic import AgnosticMesh
from hoist_fenicsx.flows.body.choice import problem_of
from hoist_fenicsx.progress import silent
from hoist_fenicsx.studies.problem import State
from hoist_fenicsx.studies.solvers import Limits
from hoist_fenicsx.tracking.first_solve import raise_degrees, upstream_start
from hoist_fenicsx.tracking.reduction import reduce_to_shock_layer
from hoist_fenicsx.tracking.tracker import Run, Tracker

CASE = DEMOS / "cylinder" / "case.toml"
MACH = np.linspace(3, 10, 100).tolist()
"""The first point is the start, and is not timed."""


def two_sided():
    """Cells, seconds a point and the last error, each point tracked from the one before."""
    case = hoist.load_case(CASE)
    problem = problem_of(case, [{}], MPI.COMM_SELF)
    points = [problem.values({"flow.mach": mach}) for mach in MACH]
    mesh, law = AgnosticMesh(problem, points[0]).mesh(case.mesh.seed), problem.law(points[0])
    tracker, limits = Tracker(MPI.COMM_SELF, silent, {}), Limits()
    field = upstream_start(tracker, mesh.with_degree(2), law)
    field = raise_degrees(tracker, field, law, (1,), 2, Run("tracking"))
    # The steps and the stopping rule are the flux boundary's, with every node free.
    run = Run("sqp", Motion.ALL, limits.final_iterations, limits.final_tolerance)
    began = time.perf_counter()
    for values in points[1:]:
        tracked = tracker.converge(field, law := problem.law(values), run)
        assert tracked.residual < 1e-9
        field = tracked.field
    seconds = (time.perf_counter() - began) / len(points[1:])
    measures = problem.measures(State(points[-1], reduce_to_shock_layer(field, law)))
    error = peer.error(MACH[-1], measures.standoff(), measures.coefficients()[0])
    return len(field.mesh), seconds, error


def reduced(case):
    """The same for the product's own sweep."""
    outcome = hoist.sweep(case | {"sweep": {"flow.mach": MACH}})
    assert outcome.converged
    last = outcome.points[-1].quantities
    error = peer.error(MACH[-1], last["standoff"], last["drag_coefficient"])
    return outcome.last.cells, np.mean([point.seconds for point in outcome.points[1:]]), error


def compare():
    """Each way's name, cells, seconds a point and error."""
    tracked = hoist.load_case(CASE, {"start.mach": MACH[0], "continuation.stages": 1}).as_dict()
    with np.errstate(all="ignore"):
        yield "Full domain, p = 2", *two_sided()
    yield "Reduced, p = 2, flux boundary", *reduced(tracked)
    yield "Reduced, p = 2, characteristic boundary", *reduced(tracked | {"solver": {}})
    yield "Reduced, default settings", *reduced({key: tracked[key] for key in ("flow", "body")})
