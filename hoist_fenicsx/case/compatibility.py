"""Which keys of a case go with which kind of flow: a blunt body, a sharp one or a shock tube."""

from collections.abc import Collection

from hoist_fenicsx.case.bodies import (
    Body,
    Cone,
    Cylinder,
    DoubleWedge,
    Ellipse,
    Ellipsoid,
    Sphere,
    Wedge,
)
from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.profiles import fitted_body
from hoist_fenicsx.case.tables import INCIDENCE, Flow, Tables
from hoist_fenicsx.case.tube import require_no_vacuum
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.bodies import HOLLOW
from hoist_fenicsx.messages import show


def require_one_kind(has_body: bool, has_tube: bool) -> None:
    """Refuse a case with both a body and a shock tube, or with neither."""
    if has_body and has_tube:
        raise InputError("The case has both [body] and [shock_tube]. Remove one of them.")
    if not has_body and not has_tube:
        raise InputError(
            'body.shape is missing. Add [body] with a line such as shape = "cylinder", '
            "or give mesh.file, or [shock_tube] with its left and right states."
        )


_ROUND_TAILED = Cylinder, Sphere, Ellipse, Ellipsoid
_DIMENSIONS = "flow.altitude, or flow.pressure and flow.temperature. Add them."


def in_space(case: Tables) -> bool:
    """Whether a case asks for tetrahedra, or has no symmetry that could do without."""
    if case.body is None or not case.body.axisymmetric or case.sharp:
        return False
    triaxial = getattr(case.body, "c", None) is not None or bool(case.fit and case.fit.aspect != 1)
    return triaxial or getattr(case.body, "dimension", 2) == 3 or feels_incidence(case)


def feels_incidence(case: Tables) -> bool:
    """Whether the stream is at incidence, or a derivative by that angle is asked for."""
    return case.flow.angle_of_attack != 0 or INCIDENCE in case.differentiated()


def optimises_every_node(case: Tables) -> bool:
    """Whether a case asks for SQP on a flow that may have waves behind its lead shock."""
    if not case.tracks or case.body is None:
        return False
    if case.duct or case.sharp:
        return not case.conical or feels_incidence(case)
    if case.fit is None or case.wall or case.mesh.as_given or in_space(case):
        return False
    half = fitted_body(case.fit, 0.0)
    return (half if case.fit.symmetric else half.both_sides()).hollow > HOLLOW


def require_differentiable(case: Tables, keys: Collection[str]) -> None:
    """Refuse derivatives that the case's kind of flow does not have."""
    if keys and _has_inner_waves(case):
        lack = "has no exact derivatives, since its mesh changes with its inner waves"
        if case.body is None:
            raise InputError(f"a shock tube {lack}. Remove the table, and use a sweep.")
        chosen = " and ".join(case.tracking_keys)
        raise InputError(
            f"with {chosen}, this flow is solved by SQP on every node, which {lack}. Remove {chosen}, "
            "or remove the table and use a sweep."
        )
    if INCIDENCE in keys and case.sharp and (case.sharp.axisymmetric or not case.outline):
        raise InputError(f"{INCIDENCE} cannot vary, since a sharp body takes no incidence.")
    for key in keys:
        if key.startswith(("flow.", "wall.", "body.c")) and key not in case.parameters():
            raise InputError(f"{key} needs a value to vary about. Give it in [{key[:4]}].")


def require_compatible(case: Tables) -> None:
    """Refuse keys that do not go with the kind of flow, or with each other."""
    require_one_kind(case.body is not None, case.shock_tube is not None)
    if case.body is not None:
        _check_stream(case, case.body)
        _check_dimensions(case)
        _check_wall(case)
        _check_gas(case)
    if case.shock_tube is not None:
        _check_tube(case)
        require_no_vacuum(case.shock_tube, case.flow.gamma)
    _check_numerics(case)
    _check_import(case)
    _check_extent(case)


def _check_stream(case: Tables, body: Body) -> None:
    if case.flow.speed is not None:
        _refuse("flow.mach", case.flow.mach, "flow.speed gives it. Remove one of the two.")
        _refuse(
            "start.mach", case.start.mach, 'the case has a speed. Use start.values."flow.speed".'
        )
    elif case.flow.mach is None:
        raise InputError("flow.mach is missing. Add mach = ... to [flow].")
    dimension, incidence = getattr(body, "dimension", None), case.flow.angle_of_attack
    if dimension == 3 and not body.axisymmetric:
        fix = "Set body.axisymmetric = true, or remove it."
        _refuse("body.dimension", dimension, f"this {body.shape} is planar. {fix}")
    if dimension == 2 and in_space(case):
        need = INCIDENCE if feels_incidence(case) else "body.c"
        _refuse("body.dimension", dimension, f"{need} needs three. Remove one of the two keys.")
    if dimension == 3 and case.sharp:
        _refuse("body.dimension", dimension, "a sharp body is solved in two. Remove it.")
    if not incidence or (case.outline and not body.axisymmetric and not case.mesh.as_given):
        return
    body = case.sharp or body
    if isinstance(body, Cone):
        why = "a sharp cone takes no incidence. Set it to 0, or use a sphere_cone."
    elif isinstance(body, Wedge):
        why = (
            "each side of a wedge at incidence is a wedge of its own, of body.angle ± incidence: "
            f"{body.angle + abs(incidence):g}° and {body.angle - abs(incidence):g}°. "
            "Set it to 0, and solve each side that faces the stream."
        )
    elif isinstance(body, DoubleWedge):
        why = "a double_wedge takes no incidence. Set it to 0, and add it to body.angles."
    else:
        return
    raise InputError(f"flow.angle_of_attack = {incidence:g}: {why}")


def _has_inner_waves(case: Tables) -> bool:
    return case.body is None or optimises_every_node(case)


def _check_dimensions(case: Tables) -> None:
    flow = case.flow
    keys = {f"flow.{key}": getattr(flow, key) for key in ("pressure", "density", "reynolds")}
    given = {key: value for key, value in keys.items() if value is not None}
    if flow.altitude is not None:
        for key, value in (given | {"flow.temperature": flow.temperature}).items():
            _refuse(key, value, "flow.altitude gives it already. Remove one of the two.")
    elif given:
        (key, value), *others = given.items()
        for other, _ in others:
            _refuse(key, value, f"{other} gives it. Remove one of the two.")
        if flow.temperature is None:
            _refuse(key, value, "it needs flow.temperature, in kelvins. Add that.")
    else:
        other = "flow.density or flow.reynolds" if case.wall else "flow.density"
        why = f"it needs flow.pressure, in Pa, or {other}. Add one."
        _refuse("flow.temperature", flow.temperature, why)
        _refuse("flow.gas_constant", flow.gas_constant, f"it needs {_DIMENSIONS}")
        _refuse("flow.speed", flow.speed, f"it needs {_DIMENSIONS}")


def _check_gas(case: Tables) -> None:
    if (gas := case.gas) is None or gas.perfect:
        return
    flow, why = case.flow, "it is for the perfect gas; this one has its own. Remove it."
    if not flow.dimensional:
        name = gas.name or f'gas.model = "{gas.model}"'
        raise InputError(f"{name} depends on the stream's state, so it needs {_DIMENSIONS}")
    _refuse("flow.gamma", None if flow.gamma == Flow().gamma else flow.gamma, why)
    _refuse("flow.gas_constant", flow.gas_constant, why)
    if gas.mixture in ("co2", "mars"):
        why = "the atmosphere is the Earth's. Give flow.density and flow.temperature in its place."
        _refuse("flow.altitude", flow.altitude, why)


def _check_wall(case: Tables) -> None:
    if case.wall is None:
        why = "it is for viscous flow. Add [wall] with a temperature, or remove it."
        _refuse("flow.reynolds", case.flow.reynolds, why)
        if case.gas and case.gas.prandtl != Gas().prandtl:
            _refuse("gas.prandtl", case.gas.prandtl, why)
        return
    if case.sharp:
        round_one = "sphere_cone" if case.sharp.axisymmetric else "blunt_wedge"
        raise InputError(
            "[wall] makes the flow viscous, and the heat flux on a sharp tip is infinite. Give the "
            f'tip a nose radius, as shape = "{round_one}" does, or remove [wall].'
        )
    if not case.flow.dimensional:
        raise InputError(
            "[wall] makes the flow viscous, so it needs flow.altitude, or flow.temperature with "
            "flow.pressure, flow.density or flow.reynolds. Add them."
        )
    if case.solver.shock_boundary == "flux":
        why = 'viscous flow is solved by Newton\'s method. Use "auto", or remove [wall].'
        _refuse("solver.shock_boundary", "flux", why)
    if case.discretization.order == 0:
        _refuse("discretization.order", 0, "viscous flow needs a gradient. Use 2 or more.")


def _check_import(case: Tables) -> None:
    mesh, fit = case.mesh, case.fit
    if case.outline and fit is None and case.duct is None:
        raise InputError("An outline's file has to be read. Make the case with load_case.")
    if mesh.file is None:
        for key in ("axisymmetric", "boundaries", "as_given", "internal"):
            _refuse(f"mesh.{key}", getattr(mesh, key), "it goes with mesh.file. Remove it.")
    if mesh.as_given and case.start.method == "guess":
        _refuse("start.method", "guess", "mesh.as_given asks for tracking. Remove one of the two.")
    if fit and fit.kind in ("ramps", "pointed"):
        why = "a sharp wall that bends is always meshed anew. Remove it."
        _refuse("mesh.as_given", mesh.as_given or None, why)


def _check_extent(case: Tables) -> None:
    if case.body and case.body.extent == "whole" and isinstance(case.body, _ROUND_TAILED):
        why = f"the flow leaves a {case.body.shape} near its widest place, as a wake. Remove it."
        _refuse("body.extent", "whole", why)
    if case.duct is None:
        return
    assert case.outline
    why = (
        "mesh.internal solves the whole domain, without viscosity, on a mesh of its own. Remove it."
    )
    _refuse("body.length", case.outline.length, why)
    _refuse("mesh.as_given", case.mesh.as_given or None, why)
    if case.wall:
        raise InputError(f"[wall]: {why}")
    if in_space(case):
        raise InputError(
            "mesh.internal is for plane flow, or flow along an axis. Remove the incidence."
        )


def _check_tube(case: Tables) -> None:
    no_stream = "a shock tube has no freestream. Remove it"
    _refuse("flow.mach", case.flow.mach, f"{no_stream}; each state has its own velocity.")
    _refuse("flow.angle_of_attack", case.flow.angle_of_attack or None, f"{no_stream}.")
    for key in (
        "pressure",
        "temperature",
        "altitude",
        "gas_constant",
        "reynolds",
        "speed",
        "density",
    ):
        _refuse(f"flow.{key}", getattr(case.flow, key), f"{no_stream}.")
    if case.wall or not (case.gas or Gas()).perfect:
        name = "[wall]" if case.wall else "the model of the gas"
        raise InputError(f"A shock tube holds a perfect inviscid gas. Remove {name}.")
    _refuse("reference", case.reference and dict(case.reference), f"{no_stream}.")
    _refuse("start.mach", case.start.mach, f"{no_stream}, or use start.values.")
    if case.start.method == "guess":
        _refuse("start.method", "guess", 'a shock tube has no correlation. Use "auto" or "track".')


def _check_numerics(case: Tables) -> None:
    tolerance, boundary = case.discretization.tolerance, case.solver.shock_boundary
    sharp = case.sharp is not None
    kind: str = "shock tube" if case.body is None else case.body.shape
    kind = f"{'sharp' if sharp else 'blunt'} outline" if case.outline else kind
    graded = isinstance(case.sharp, DoubleWedge) or bool(case.fit and case.fit.kind == "pointed")
    graded = (graded or feels_incidence(case)) and not case.tracks
    if (sharp and not graded) or _has_inner_waves(case):
        keys = "mesh.refine, mesh.adapt" if sharp else "mesh.refine"
        fix = f"Remove it, and use {keys} or discretization.order."
        _refuse("discretization.tolerance", tolerance, f"a {kind} is not refined to one. {fix}")
    if not sharp:
        why = f"it is for a wedge, a cone or a double_wedge, and this is a {kind}. Remove it."
        _refuse("mesh.adapt", case.mesh.adapt, why)
        remesh = case.continuation.remesh
        _refuse("continuation.remesh", None if remesh is None else list(remesh), why)
    if boundary == "characteristic" and _has_inner_waves(case):
        why = f'it tracks the lead shock alone, and a {kind} has more waves. Use "auto" or "flux".'
        _refuse("solver.shock_boundary", boundary, why)
    if case.start.method == "guess" and isinstance(case.sharp, DoubleWedge) and case.tracks:
        why = 'the optimiser has no guess for a double_wedge. Use "auto" or "track".'
        _refuse("start.method", "guess", why)
    if tolerance is not None and boundary == "flux":
        raise InputError(
            f"discretization.tolerance = {tolerance:g} cannot be used "
            'with solver.shock_boundary = "flux". Remove one of the two.'
        )


def _refuse(key: str, value: object, why: str) -> None:
    """Refuse a key if it has a value."""
    if value is not None:
        raise InputError(f"{key} = {show(value)}: {why}")
