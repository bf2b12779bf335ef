"""What a case cannot combine: one table, which gives the refusals and their list in the manual."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hoist_fenicsx.case.bodies import Cone, DoubleWedge, Wedge
from hoist_fenicsx.case.compatibility import feels_incidence, is_stretched, optimises_every_node
from hoist_fenicsx.case.tables import Tables
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import show


class Feature(NamedTuple):
    """Something that a case may have.

    Attributes:
        name: What the manual calls it.
        holds: Whether a case has it.
        cite: How a message names the user's key and value; by default, as the manual does.
    """

    name: str
    holds: Callable[[Tables], object]
    cite: Callable[[Tables], str] | None = None

    def cited(self, case: Tables) -> str:
        """The feature in a message about a case that has it."""
        return self.cite(case) if self.cite else self.name.replace("`", "")


def _value(case: Tables, key: str) -> Any:
    """The value of a key such as ``body.length``; None if the case has no such key."""
    table, _, name = key.partition(".")
    return getattr(getattr(case, table), name, None)


def _set_to(key: str, value: object) -> Feature:
    """A key with one particular value."""
    return Feature(f"`{key} = {show(value)}`", lambda case: _value(case, key) == value)


def _given(*keys: str) -> Feature:
    """Any of some keys, whatever its value."""

    def setting(case: Tables) -> str:
        for key in keys:
            if (value := _value(case, key)) is not None:
                return f"{key} = {show(list(value) if isinstance(value, tuple) else value)}"
        return ""

    return Feature(", ".join(f"`{key}`" for key in keys), setting, setting)


def _shape(name: str, holds: Callable[[Tables], object]) -> Feature:
    """A class of bodies or domains, cited by the key or the file that gives the case's own."""

    def cite(case: Tables) -> str:
        if case.outline:
            return f"The {_kind(case)} in {case.outline.file or case.mesh.file}"
        return f"body.shape = {show(case.body.shape)}" if case.body else "[shock_tube]"

    return Feature(name, holds, cite)


def _kind(case: Tables) -> str:
    if case.outline:
        return "duct" if case.duct else "sharp outline" if case.sharp else "blunt outline"
    return case.body.shape if case.body else "shock tube"


def _cite_incidence(case: Tables) -> str:
    angle = case.flow.angle_of_attack
    return f"flow.angle_of_attack = {angle:g}" if angle else "a derivative by flow.angle_of_attack"


TUBE = Feature("`[shock_tube]`", lambda case: case.shock_tube)
DUCT = Feature("`mesh.internal = true`", lambda case: case.duct)
PLANAR = _shape("A planar body", lambda case: case.body and not case.body.axisymmetric)
STRETCHED = _shape("A body stretched along z", is_stretched)
ROUND_TAIL = _shape(
    "A cylinder, sphere, ellipse or ellipsoid",
    lambda case: _kind(case) in ("cylinder", "sphere", "ellipse", "ellipsoid"),
)
SHARP = _shape("A sharp tip", lambda case: case.sharp)
NOT_SHARP = _shape("A blunt body, a duct or a shock tube", lambda case: not case.sharp)
SHARP_REVOLVED = _shape("A sharp body of revolution", lambda case: isinstance(case.sharp, Cone))
WEDGE = _shape("A `wedge`", lambda case: isinstance(case.body, Wedge))
DOUBLE_WEDGE = _shape("A `double_wedge`", lambda case: isinstance(case.body, DoubleWedge))
CONICAL = _shape(
    "A single wedge or cone, without incidence",
    lambda case: case.conical and not feels_incidence(case),
)
NOT_CONICAL = _shape(
    "A sharp wall that bends, or is at incidence",
    lambda case: case.sharp and not CONICAL.holds(case),
)
EVERY_NODE = Feature("SQP on every node", optimises_every_node)
RAMPS_BY_SQP = Feature(
    "SQP on a double wedge", lambda case: isinstance(case.sharp, DoubleWedge) and case.tracks
)
WALL = Feature("`[wall]`", lambda case: case.wall)
REFERENCE = Feature("`[reference]`", lambda case: case.reference)
REAL_GAS = Feature(
    "A gas that is not perfect",
    lambda case: case.gas and not case.gas.perfect,
    lambda case: _value(case, "gas.name") or _given("gas.model").cited(case),
)
INCIDENCE = Feature("Incidence, or a derivative by it", feels_incidence, _cite_incidence)
INCIDENCE_TO_AXIS = Feature(
    "Incidence to an axis of revolution",
    lambda case: _value(case, "body.axisymmetric") and feels_incidence(case),
    _cite_incidence,
)
DERIVATIVES = Feature(
    "`[sensitivities]`, `[optimize]`",
    lambda case: case.optimize or case.differentiated(),
    lambda case: "[optimize]" if case.optimize else "[sensitivities]",
)
STREAM = _given(
    *("flow.mach", "flow.speed", "flow.altitude", "flow.pressure", "flow.density"),
    *("flow.temperature", "flow.gas_constant", "flow.reynolds"),
)
TOLERANCE = _given("discretization.tolerance")
ADAPTATION = _given("mesh.adapt", "continuation.remesh")
TWO_DIMENSIONS = _set_to("body.dimension", 2)
THREE_DIMENSIONS = _set_to("body.dimension", 3)
WHOLE = _set_to("body.extent", "whole")
AS_GIVEN = _set_to("mesh.as_given", True)
GUESS = _set_to("start.method", "guess")
FLUX = _set_to("solver.shock_boundary", "flux")
CHARACTERISTIC = _set_to("solver.shock_boundary", "characteristic")

REFUSED: dict[tuple[Feature, Feature], str] = {
    (TUBE, STREAM): "a shock tube has no freestream. Remove it; each state has its own values.",
    (TUBE, INCIDENCE): "a shock tube has no freestream. Remove it.",
    (TUBE, REFERENCE): "a shock tube has no freestream. Remove the table.",
    (TUBE, _given("start.mach")): "a shock tube has no freestream. Remove it, or use start.values.",
    (TUBE, WALL): "a shock tube holds an inviscid gas. Remove [wall].",
    (TUBE, REAL_GAS): "a shock tube holds a perfect gas. Remove the model of the gas.",
    (TUBE, GUESS): 'a shock tube has no correlation. Use "auto" or "track".',
    (TUBE, TOLERANCE): (
        "a shock tube is not refined to one. Remove it, and use mesh.refine or "
        "discretization.order."
    ),
    (TUBE, CHARACTERISTIC): (
        'it tracks the lead shock alone, and a shock tube has more waves. Use "auto" or "flux".'
    ),
    (TUBE, DERIVATIVES): (
        "a shock tube has no exact derivatives, since its mesh changes with its inner waves. "
        "Remove the table, and use a sweep."
    ),
    (DUCT, WALL): "an internal flow is solved without viscosity. Remove [wall].",
    (DUCT, _given("body.length")): "the whole domain is solved. Remove body.length.",
    (DUCT, AS_GIVEN): "an internal flow is solved on a mesh of its own. Remove mesh.as_given.",
    (DUCT, THREE_DIMENSIONS): "an internal flow is solved in two. Remove body.dimension.",
    (DUCT, INCIDENCE_TO_AXIS): "the flow must be plane, or along the axis. Remove the incidence.",
    (SHARP, THREE_DIMENSIONS): "a sharp body is solved in two. Remove body.dimension.",
    (SHARP, WALL): (
        "the flow would be viscous, and the heat flux on a sharp tip is infinite. Give the tip a "
        "nose radius, as a sphere_cone or a blunt_wedge has, or remove [wall]."
    ),
    (SHARP_REVOLVED, INCIDENCE): (
        "a sharp body of revolution takes no incidence. Remove it, or use a sphere_cone."
    ),
    (WEDGE, INCIDENCE): (
        "each side of a wedge at incidence is a wedge of its own, of body.angle ± incidence"
        "{sides}. Remove the incidence, and solve each side that faces the stream."
    ),
    (
        DOUBLE_WEDGE,
        INCIDENCE,
    ): "a double_wedge takes no incidence. Remove it, and add it to body.angles.",
    (CONICAL, TOLERANCE): (
        "a conical flow is not refined to one. Remove it, and use mesh.refine, mesh.adapt or "
        "discretization.order."
    ),
    (NOT_CONICAL, AS_GIVEN): (
        "a sharp wall that bends, or is at incidence, is always meshed anew. Remove mesh.as_given."
    ),
    (NOT_SHARP, ADAPTATION): "it is for a wedge, a cone or another sharp body{but}. Remove it.",
    (ROUND_TAIL, WHOLE): (
        "the flow leaves such a body near its widest place, as a wake. Remove body.extent."
    ),
    (PLANAR, THREE_DIMENSIONS): (
        "the body is planar. Set body.axisymmetric = true, or remove body.dimension."
    ),
    (STRETCHED, TWO_DIMENSIONS): "a third axis such as body.c needs three. Remove body.dimension.",
    (INCIDENCE_TO_AXIS, TWO_DIMENSIONS): (
        "on a body of revolution, flow.angle_of_attack needs three. Remove one of the two."
    ),
    (WALL, FLUX): 'viscous flow is solved by Newton\'s method. Use "auto", or remove [wall].',
    (WALL, _set_to("discretization.order", 0)): "viscous flow needs a gradient. Use 2 or more.",
    (AS_GIVEN, GUESS): "a mesh as given asks for tracking. Remove one of the two.",
    (RAMPS_BY_SQP, GUESS): 'SQP has no guess for two ramps. Use "auto", or remove {keys}.',
    (EVERY_NODE, TOLERANCE): (
        "with {keys}, {flow} is solved by SQP, which estimates no error. Remove {keys}, or use "
        "mesh.refine or discretization.order in place of the tolerance."
    ),
    (EVERY_NODE, CHARACTERISTIC): (
        "with {keys}, that boundary would track the lead shock alone, and {flow} has more waves. "
        'Use "auto" or "flux", or remove {keys}.'
    ),
    (EVERY_NODE, DERIVATIVES): (
        "with {keys}, {flow} is solved by SQP, which has no exact derivatives, since its mesh "
        "changes with its inner waves. Remove {keys}, or remove the table and use a sweep."
    ),
    (FLUX, TOLERANCE): "the flux boundary has no estimate of its error. Remove one of the two.",
}
"""Why two features do not go together, and what to do. `_particulars` fills in the braces."""

_IN_GENERAL = {"flow": "the flow", "keys": "such a key", "but": "", "sides": ""}
"""What the manual has in those braces."""


def _particulars(case: Tables) -> dict[str, str]:
    kind, turn = _kind(case), abs(case.flow.angle_of_attack)
    flow = f"an {kind}" if kind[0] in "aeiou" else f"a {kind}"
    words = {"flow": flow, "keys": " and ".join(case.tracking_keys), "but": f", and this is {flow}"}
    if isinstance(case.body, Wedge) and turn:
        words["sides"] = f": {case.body.angle + turn:g}° and {case.body.angle - turn:g}°"
    return _IN_GENERAL | words


def require_combinable(case: Tables) -> None:
    """Refuse a case by the first row of `REFUSED` that it meets."""
    for (first, second), why in REFUSED.items():
        # The second is the one that few cases have, and the quicker to detect.
        if second.holds(case) and first.holds(case):
            clash = f"{first.cited(case)} cannot be combined with {second.cited(case)}"
            raise InputError(f"{clash}: {why.format_map(_particulars(case))}")


def markdown() -> str:
    """`REFUSED` as a table for the manual."""
    lines = ["| This | With this | Why not, and what to do |", "| --- | --- | --- |"]
    for (first, second), why in REFUSED.items():
        text = why.format_map(_IN_GENERAL)
        lines.append(f"| {first.name} | {second.name} | {text[0].upper()}{text[1:]} |")
    return "\n".join(lines)
