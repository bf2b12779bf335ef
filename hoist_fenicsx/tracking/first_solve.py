"""The first solve: from a mesh that knows nothing of the shock to a tracked shock layer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.progress import Notice
from hoist_fenicsx.tracking.reduction import SHOCK, reduce_to_shock_layer, trim, undisturbed
from hoist_fenicsx.tracking.tracker import Run, Tracker

_DISSIPATION = 0.3
"""Of the first-order start. With much more, the shock smears as far as the inflow."""
_MOST_REDUCTIONS = 3
_FINDING = Run("tracking-layer", rough=True)
_STRAIGHT_IN_SPACE = Run("tracking-straight", Motion.VERTICES, rough=True, stiff=True)
"""Collapses of tetrahedra undo more than the steps between them gain."""


def track_lead_shock(
    tracker: Tracker,
    mesh: CurvedMesh,
    law: Law,
    show: Callable[[str, MeshField], None],
    shock: Patch = SHOCK,
) -> MeshField:
    """Find the lead shock, and return the flow behind it.

    ``shock`` is the patch for the new boundary. If it is anchored on the wall, the flow has cell
    means alone, since other shocks may follow; if not, p = q = 2. ``show`` receives a caption and
    the field at each milestone.
    """
    attached = bool(shock.anchors)
    field = upstream_start(tracker, mesh if attached else mesh.with_degree(2), law)
    if attached:
        field = trim(field, undisturbed(field, law), "inflow", Patch("inflow"), rings=2)
    show("First-order start", field)
    # No collapse removes a flat tetrahedron with four vertices on the shock, so not every face gets
    # there in the whole domain. The reduction drops such cells, and only then do the faces curve.
    in_space = mesh.dimension > 2
    if in_space:
        field = tracker.align(field.with_degrees(1, 2), law, _STRAIGHT_IN_SPACE).field
    else:
        straight, degree = ((0,), None) if attached else ((1,), 2)
        field = raise_degrees(tracker, field, law, straight, degree, _FINDING)
    show("Tracked", field)
    layer = reduce_to_shock_layer(field, law, shock)
    tracker.progress(Notice(f"Dropped the cells upstream of the shock: {len(layer.mesh)} remain"))
    if not attached:
        if in_space:
            layer = _straightened(tracker, layer, law, shock)
        run = replace(_FINDING, stiff=in_space)
        layer = tracker.align(layer.with_degrees(2, 2), law, run).field
    tracker.release()
    return layer


def _straightened(tracker: Tracker, layer: MeshField, law: Law, shock: Patch) -> MeshField:
    """Track on straight faces, and drop the cells that the shock slips behind meanwhile."""
    for _ in range(_MOST_REDUCTIONS):
        aligned = tracker.align(layer, law, _STRAIGHT_IN_SPACE).field
        layer = reduce_to_shock_layer(aligned, law, shock)
        if len(layer.mesh) == len(aligned.mesh):
            break
    return layer


def upstream_start(tracker: Tracker, mesh: CurvedMesh, law: Law) -> MeshField:
    """The first-order solution, from the upstream state everywhere."""
    upstream = np.tile(np.array(law.upstream_state(), dtype=float), (len(mesh), 1))
    return tracker.first_order(MeshField.from_means(mesh, upstream), law.dissipative(_DISSIPATION))


def raise_degrees(
    tracker: Tracker,
    field: MeshField,
    law: Law,
    straight: Sequence[int],
    degree: int | None,
    run: Run,
) -> MeshField:
    """Track with straight faces at some degrees p, then with curved ones up to ``degree``, if any.

    Curved faces have degree p, but at least 2: straight ones on a curved shock would leave a
    first-order error behind it.
    """
    for p in straight:
        leg = replace(run, phase="tracking-straight", motion=Motion.VERTICES, rough=False)
        field = tracker.align(field.with_degrees(p, field.mesh.degree), law, leg).field
    for p in range(min(2, degree), degree + 1) if degree else ():
        q = max(p, 2, field.mesh.degree) if field.mesh.dimension > 1 else field.mesh.degree
        leg = replace(run, phase="tracking-curved")
        field = tracker.align(field.with_degrees(p, q), law, leg).field
    return field
