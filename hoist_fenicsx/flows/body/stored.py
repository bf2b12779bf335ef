"""A problem's domain and tracking in a checkpoint, and in those of formats 1 and 2.

Those have the outlet among the parameter values, and a graded layer wherever there is a rim. A
wedge, a cone and a double wedge by SQP have a flag ``shoulder`` in its place.
"""

from dataclasses import astuple, replace
from typing import Any, cast

import numpy as np

from hoist_fenicsx.flows.body.columns import Columns, Spacing
from hoist_fenicsx.flows.body.outlet import Outlet
from hoist_fenicsx.flows.body.problem import BodyProblem, Tracking
from hoist_fenicsx.geometry.simplex import facet_vertices
from hoist_fenicsx.results.states import Arrays, values_of

_OF_COLUMNS = "finer", "attached", "cap", "most_aspect"
_RENAMED = {"layer.ease": "boundary_layer.homotopy"}
_SHOULDER_SLOPE, _SHOULDER_LENGTH = 0.4, 0.6
"""The wall behind a double wedge's second ramp had these shares of its angle and its length."""


def parts_of(problem: BodyProblem) -> dict[str, Any]:
    """The arrays that say what a state's problem is."""
    domain = problem.domain
    arrays = {"whole": problem.symmetry.two_sided, "tracking": problem.tracking.name}
    if not isinstance(domain, Columns):
        return arrays
    arrays |= {"spacing": domain.spacing.name, "outlet": astuple(domain.outlet)}
    return arrays | {name: getattr(domain, name) for name in _OF_COLUMNS}


def problem_in(arrays: Arrays, like: BodyProblem) -> BodyProblem:
    """The problem with the domain and the tracking that some arrays have."""
    domain = like.domain
    if isinstance(domain, Columns):
        own = {name: arrays[name].item() for name in _OF_COLUMNS if name in arrays}
        spacing, outlet = Spacing[arrays["spacing"].item()], Outlet(*arrays["outlet"].tolist())
        domain = replace(domain, spacing=spacing, outlet=outlet, **own)
    return like.with_parts(domain=domain, tracking=Tracking[arrays["tracking"].item()])


def migrated(arrays: Arrays, like: BodyProblem) -> Arrays:
    """The arrays as today's format has them."""
    if "tracking" in arrays:
        return arrays
    stored = {_RENAMED.get(name, name): value for name, value in values_of(arrays).items()}
    values = {k: v for k, v in stored.items() if not k.startswith(("outlet.", "outline.cap"))}
    given = {k.removeprefix("outlet."): v for k, v in stored.items() if k.startswith("outlet.")}
    new: dict[str, Any] = {"whole": False, **arrays, "cap": stored.get("outline.cap", 0.0)}
    graded = "rim" in given or like.case.duct
    spacing, tracking = (
        (Spacing.GRADED, Tracking.FRONTS) if graded else (Spacing.SMOOTH, Tracking.LEAD_SHOCK)
    )
    if "shoulder" in arrays:
        values = {**like.values({}), **values}
        conical = like.case.conical and not like.symmetry.two_sided
        spacing, tracking = (
            (Spacing.CONICAL, Tracking.LEAD_SHOCK) if conical else (Spacing.GRADED, Tracking.FRONTS)
        )
        tracking = Tracking.EVERY_NODE if arrays.get("interior") else tracking
        outlet = _behind_ramps(new, like, values)
    else:
        outlet = Outlet(**given, yielding=0.0 if graded else Outlet().yielding)
    if "spokes" in arrays:
        new["columns"] = np.unique(arrays["spokes"][:, 1], return_inverse=True)[1]
    new |= {"names": list(values), "values": list(values.values()), "outlet": astuple(outlet)}
    new |= {"spacing": spacing.name, "tracking": tracking.name}
    return {name: np.asarray(array) for name, array in new.items()}


def _behind_ramps(arrays: dict[str, Any], like: BodyProblem, values: dict[str, float]) -> Outlet:
    """The outlet that a sharp body's mesh has. Its shock's patch is numbered anew, in place."""
    outlet, joints = Outlet(yielding=0.0), like.body(values).point(np.array([1.0, 2.0]))
    if arrays["shoulder"]:
        run, rise = joints[1] - joints[0]
        slope, length = float(np.arctan2(rise, run)), float(np.hypot(run, rise))
        outlet = replace(outlet, rim=_SHOULDER_SLOPE * slope, extension=_SHOULDER_LENGTH * length)
    domain = cast(Columns, like.domain)
    outlets = (replace(outlet, lean=lean) for lean in (0.0, 1.0))
    bodies = [replace(domain, outlet=leaning).body(like, values) for leaning in outlets]
    patches, pieces = arrays["facet_patch"], len(bodies[0].pieces)
    arrays["attached"] = patches.max() <= pieces + 1 or not (patches == pieces + 1).any()
    arrays["facet_patch"] = np.where(patches == patches.max(), pieces + 2, patches)
    arrays.pop("columns", None)

    # The outlet's angle is linear in its lean.
    ends = arrays["nodes"][:, facet_vertices(2)][patches == pieces].reshape(-1, 2)
    ways = [ends[ends[:, 1].argmax()] - ends[ends[:, 1].argmin()]]
    ways += [body.ray(body.samples[-1]) for body in bodies]
    stored, upright, leaning = (np.arctan2(y, -x) for x, y in ways)
    return replace(outlet, lean=float((stored - upright) / (leaning - upright)))
