"""The choice of a problem's parts: from the case, and from the body's shape in its stream.

Theory only orders the starts. The computed flow says whether a domain will do.
"""

from collections.abc import Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.case.compatibility import feels_incidence, in_space, optimises_every_node
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.flows.body import space
from hoist_fenicsx.flows.body.columns import Columns, Spacing
from hoist_fenicsx.flows.body.estimate import detachment_angle, nose_width, sonic_turning
from hoist_fenicsx.flows.body.laminar import Laminar
from hoist_fenicsx.flows.body.outlet import LEAN, Outlet, end_slope
from hoist_fenicsx.flows.body.problem import (
    Axisymmetry,
    BodyProblem,
    Domain,
    Physics,
    Symmetry,
    Tracking,
)
from hoist_fenicsx.geometry.bodies import HOLLOW, Body
from hoist_fenicsx.laws.oblique import steepest_attached
from hoist_fenicsx.studies.problem import Values

THICK_CELLS = 100.0
"""A ``most_aspect`` that gives up the thinnest part of an entropy layer, and is easier to solve."""
_STEEP_FLARE = np.radians(20)
_SLIGHT_HOLLOW, _HARD_CORNER = np.radians(2), np.radians(35)
_SLENDER = 25.0
"""A smooth grid loses the entropy layer on a body this many times as long as its nose is wide."""
_NEARLY = 0.9
"""From this share of the angle of detachment, a shock is tried both ways."""
_RIM_SHARE = 0.3
"""Behind a rim the wall has this share of that angle, so that the gas on it stays supersonic."""
_SHORT_RIM = 0.1
"""The length of that wall behind a flare, in half-heights: its subsonic layer is thin."""
_MILD_RIM = 0.4
"""The share of its slope that a wall may keep behind a rim, and not be felt ahead of it."""
_POINTED = 4.0
"""A round nose is a tip if it is this many times as wide at its sonic point as its radius."""
_SMALL_NOSE = 0.05
_MINUTE = 1e-4
"""The share of the frontal area that a cap may replace."""
_INSIDE = 1e-9


def problem_of(case: Case, visited: Sequence[Values], comm: MPI.Comm) -> BodyProblem:
    """The problem that a case asks for, in a run that visits some points."""
    cases = [case.with_values(at) for at in visited]
    two_sided = any(map(feels_incidence, cases)) or bool(case.fit and not case.fit.symmetric)
    flux = case.solver.shock_boundary == "flux"
    symmetry = Axisymmetry() if case.body and case.body.axisymmetric else Symmetry(two_sided)
    domain: Domain = Columns(case)
    tracking = Tracking.EVERY_NODE if optimises_every_node(case) else Tracking.FRONTS
    if case.duct:
        from hoist_fenicsx.flows.body.duct import Duct  # Its splines are slow to import.

        domain, symmetry = Duct(case, comm=comm), replace(symmetry, two_sided=False)
    elif case.conical and not two_sided:
        domain = Columns(case, attached=True, spacing=Spacing.CONICAL)
        tracking = Tracking.EVERY_NODE if flux else Tracking.LEAD_SHOCK
    elif case.sharp or tracking is Tracking.EVERY_NODE:
        tracking = Tracking.EVERY_NODE if case.tracks else tracking
        domain = Columns(case, attached=case.sharp is not None, spacing=Spacing.GRADED)
    else:
        tracking = Tracking.SHOCK_NODES if flux else Tracking.LEAD_SHOCK
    if any(map(in_space, cases)):
        domain, symmetry = Columns(case, at_bend=space.AT_BEND), space.Space(two_sided)
    physics = (Laminar if case.wall else Physics)(case, symmetry.dimension)
    return BodyProblem(domain, physics, symmetry, tracking)


def suits_smooth_grid(problem: BodyProblem, values: Values) -> bool:
    """Whether a body is round-nosed, smooth, convex and short enough."""
    if not problem.domain.is_smooth:
        return False
    body = problem.body(values)
    hollow = problem.case.fit is not None and body.hollow > _SLIGHT_HOLLOW
    cornered = max(body.corners.values(), default=0.0) > _HARD_CORNER
    tailed = end_slope(body) < -_SLIGHT_HOLLOW
    return not (hollow or cornered or tailed or is_slender(body) or ends_steeply(problem, values))


def is_slender(body: Body) -> bool:
    """Whether a body is far longer than its nose is wide."""
    length = np.ptp(body.point(body.samples[[0, len(body.samples) // 2, -1]])[:, 0])
    return bool(length > _SLENDER * nose_width(body, np.pi / 4))


def stops_entropy_layer(body: Body) -> bool:
    """Whether a flare is so steep that the gas on the wall may stop, in cells too thin for that."""
    return body.hollow > _STEEP_FLARE


def ends_steeply(problem: BodyProblem, values: Values) -> bool:
    """Whether the wall ends at an angle that no attached shock would turn the stream through."""
    if (slope := end_slope(problem.body(values))) < _SLIGHT_HOLLOW:
        return False
    return slope > detachment_angle(problem.stream(values), problem.symmetry.axisymmetric)


def has_steep_hollow(problem: BodyProblem, values: Values) -> bool:
    """Whether the wall turns back into the stream so far that the shock there may detach."""
    body = problem.body(values)
    slopes = np.pi / 2 - np.abs(body.turning(body.samples[body.hollows > HOLLOW]))
    return bool(len(slopes) and slopes.max() > detachment_angle(problem.stream(values), False))


def graded_domains(problem: BodyProblem, values: Values, cautious: bool) -> list[Columns]:
    """Graded layers for a body, with its shock attached or not, in the order to try them.

    Behind a steep wall's end, or a flare's whose gas may stop, they go on around the rim; if
    ``cautious``, behind any wall that faces the stream.
    """
    body = problem.body(values)
    stream = problem.stream(values)
    revolved = problem.symmetry.axisymmetric
    rim = _RIM_SHARE * detachment_angle(stream, revolved) - abs(stream.incidence)
    stops, slope = stops_entropy_layer(body), end_slope(body)
    slow = stops and not problem.case.sharp and slope > _STEEP_FLARE
    rim = min(rim, _RIM_SHARE * slope) if slow else rim
    rimmed = slow or ends_steeply(problem, values) or (cautious and slope > rim)
    length = _SHORT_RIM * body.height if slow else body.height
    outlet = Outlet(extension=length if rimmed else 0.0, rim=rim, yielding=0.0)
    domain = Columns(problem.case, spacing=Spacing.GRADED, outlet=outlet)
    domain = replace(domain, most_aspect=THICK_CELLS) if stops else domain
    return [
        replace(domain, attached=attached, cap=0.0 if attached else _cap(problem, values))
        for attached in _attachments(problem, values)
    ]


def for_sqp(problem: BodyProblem, values: Values) -> list[Columns]:
    """The `graded_domains` with thick cells and a mild rim: SQP has no viscosity for a fan."""
    domains = graded_domains(problem, values, cautious=False)
    outlet = domains[0].outlet
    outlet = replace(
        outlet,
        rim=max(outlet.rim, _MILD_RIM * end_slope(problem.body(values))),
        extension=_MILD_RIM * outlet.extension,
        lean=LEAN if outlet.extension else 0.0,
    )
    return [replace(each, most_aspect=THICK_CELLS, outlet=outlet) for each in domains]


def _attachments(problem: BodyProblem, values: Values) -> list[bool]:
    """Whether the shock starts on the tip, in the order to try."""
    if not problem.case.sharp:
        return [False]
    body = problem.body(values)
    stream = problem.stream(values)
    revolved = problem.symmetry.axisymmetric
    beside = np.maximum(body.facing(0) + np.array([_INSIDE, -_INSIDE]), _INSIDE)
    slopes = np.pi / 2 - np.abs(body.turning(beside)) + stream.incidence * np.array([-1, 1])
    if slopes.max() >= _NEARLY * detachment_angle(stream, revolved):
        return [True, False] if slopes.max() < steepest_attached(stream.gas, revolved) else [False]
    # The bow shock of a steep flare or ramp may stand ahead of the tip.
    return [True, False] if has_steep_hollow(problem, values) else [True]


def _cap(problem: BodyProblem, values: Values) -> float:
    """The s up to which an arc stands for a sharp tip, if a bow shock stands before little of it.

    Such a tip, as of a Haack ogive, is finer than its points show, and has next to no stand-off.
    """
    body, revolved = problem.body(values), problem.symmetry.axisymmetric
    if problem.case.fit is None or body.two_sided:
        return 0.0
    width = nose_width(body, sonic_turning(problem.stream(values), body, revolved))
    pointed = problem.case.sharp or body.pieces[0].curvature(np.zeros(())) * width > _POINTED
    if not (pointed and width < _SMALL_NOSE * body.height):
        return 0.0
    height = min(width, _MINUTE ** (0.5 if revolved else 1) * body.height)
    heights = np.maximum.accumulate(body.point(body.samples)[:, 1])
    return float(np.interp(height, heights, body.samples))
