"""The two entry points: track the discontinuities of a user's law, or check its numerical flux."""

from dataclasses import replace
from numbers import Integral
from typing import Any

from hoist_fenicsx.discretization.form_cache import announcing
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.user.flow import UserFlow
from hoist_fenicsx.flows.user.flux_check import check_numerical_flux
from hoist_fenicsx.flows.user.problem import Problem
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.meshing.from_dolfinx import Boundaries, name_boundaries, read_mesh
from hoist_fenicsx.meshing.outline import with_surfaces
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results.own_outputs import OwnOutputs
from hoist_fenicsx.runs.solution import Solution
from hoist_fenicsx.studies.pipeline import Pipeline

_HIGHEST_ORDER = 4


def track(
    law: Law,
    mesh: Any,
    boundaries: Boundaries,
    *,
    facet_tags: Any = None,
    space_time: bool = False,
    order: int = 2,
    progress: Progress = silent,
) -> Solution:
    """Solve a law, and move the faces of a copy of the mesh onto its discontinuities.

    Every rank of the mesh's communicator calls it, and gets the whole solution.

    Args:
        mesh: A DOLFINx mesh of intervals, triangles or tetrahedra.
        boundaries: For each name that the law's ``boundary_state`` knows, a function that marks
            its points as in ``locate_entities_boundary``, or its values in ``facet_tags``.
        space_time: The law is unsteady, and the mesh's last coordinate is the time.
        order: The degree p of the solution and of the faces.
        progress: Called on every rank with each `Iteration` and `Notice`.

    Returns:
        The solution. If the solve fails, ``converged`` is false and it holds the best attempt.

    Raises:
        InputError: The law, the mesh or the boundaries cannot be used.
    """
    if not (isinstance(order, Integral) and 1 <= order <= _HIGHEST_ORDER):
        raise InputError(f"order is {order!r}. Give a whole number from 1 to {_HIGHEST_ORDER}.")
    if not callable(progress):
        raise InputError(f"progress is {progress!r}. Give a function, such as print.")
    problem = _posed(law, mesh, boundaries, facet_tags, bool(space_time))
    if problem.recorded.formulas.numerical_flux is not None:
        check_numerical_flux(problem, type(law).__name__)
    own = law.in_dimension(problem.recorded.dimension) if isinstance(law, Euler) else law
    outputs = OwnOutputs(own, problem.recorded.roles, problem.mesh.dimension, problem.shape)
    flow = UserFlow(problem, int(order), mesh, progress)
    with announcing(progress):
        return Solution(own, outputs, flow, Pipeline(flow).solve({}))


def check_flux(
    law: Law, mesh: Any, boundaries: Boundaries, *, facet_tags: Any = None, space_time: bool = False
) -> None:
    """Test a law's numerical flux on states like its guess and its boundaries'; compiles nothing.

    The arguments are those of `track`, which makes this test too.

    Raises:
        InputError: The flux is not consistent, or not conservative, or does not return the
            physical flux across a shock or a contact. The message gives states that show it.
    """
    problem = _posed(law, mesh, boundaries, facet_tags, bool(space_time))
    check_numerical_flux(problem, type(law).__name__)


def _posed(law: Law, mesh: Any, boundaries: Boundaries, tags: Any, space_time: bool) -> Problem:
    named = name_boundaries(read_mesh(mesh, space_time), mesh, boundaries, tags)
    problem = Problem.pose(law, named, space_time)
    problem = replace(problem, mesh=with_surfaces(problem.mesh))
    problem.check()
    return problem
