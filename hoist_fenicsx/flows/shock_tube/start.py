"""The first solve of a Riemann problem, on rays that know nothing of its waves."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hoist_fenicsx.discretization.parametrization import Motion
from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.problem import LEAN
from hoist_fenicsx.laws.tube import GasTube
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.rays import ray_mesh, ray_speeds
from hoist_fenicsx.studies.problem import Values
from hoist_fenicsx.tracking.tracker import Run, Tracker

_DISSIPATION = (0.5, 0.2, 0.05, 0.02, 0.01)
"""Of each first-order solve. Between them the rays are drawn toward the waves."""
_EVEN_SHARE = 0.3
"""The rays that stay evenly spread, for each one that goes where the solution changes."""


def track_rays(
    values: Values,
    sectors: int,
    seed: int,
    tracker: Tracker,
    show: Callable[[str, MeshField], None],
) -> tuple[MeshField, GasTube]:
    """Solve at first order, let the optimiser turn the rays onto the jumps, and give the law too.

    The rays are evenly spread at first, and moved at random by up to a third of their spacing.
    ``show`` receives a caption and the field at each milestone.
    """
    frame, shifts = Frame.of(values), np.random.default_rng(seed).uniform(-1, 1, sectors - 1) / 3
    speeds = np.interp(np.arange(sectors + 1) + np.r_[0, shifts, 0], (0, sectors), frame.bounds)
    law = frame.gas.with_parameters({"lean": LEAN})
    left, right = np.array(law.end_states(), dtype=float)
    field = MeshField.from_means(ray_mesh(speeds), np.linspace(left, right, len(speeds) - 1))
    steady = SpaceTime(law)
    field = tracker.first_order(field, steady.dissipative(_DISSIPATION[0]))
    show("First-order start", field)
    for amount in _DISSIPATION[1:]:
        with suppress(SolveError):
            field = tracker.first_order(_respaced(field, law), steady.dissipative(amount))
    field = tracker.align(field, steady, Run("tracking-rays", Motion.FAN, repair=False)).field
    show("Tracked", field)
    return field, law


def _respaced(field: MeshField, law: GasTube) -> MeshField:
    """The field on as many rays, drawn toward the places where it changes."""
    speeds, means = ray_speeds(field.mesh), field.means
    jumps = np.abs(law.strengths(means[:-1].T, means[1:].T)).sum(axis=0)
    widths = np.diff(speeds)
    need = np.sqrt(widths * (np.r_[0, jumps] + np.r_[jumps, 0] + 1e-9))
    need = np.convolve(np.pad(need, 1, "edge"), [1, 2, 1], "valid")
    total = np.r_[0, np.cumsum(need / need.sum() + _EVEN_SHARE * widths / widths.sum())]
    new = np.interp(np.linspace(0, total[-1], len(speeds)), total, speeds)
    before, after = (0.5 * (rays[1:] + rays[:-1]) for rays in (speeds, new))
    carried = np.transpose([np.interp(after, before, column) for column in means.T])
    return MeshField.from_means(ray_mesh(new), carried)
