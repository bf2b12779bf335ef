"""What kind of flow a case asks for, and whether its files, its stream and its gas are well given.

Features that do not go together are in `combinations`.
"""

from hoist_fenicsx.case.gas_table import Gas
from hoist_fenicsx.case.tables import INCIDENCE, Flow, Tables
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.messages import show

_DIMENSIONS = "flow.altitude, or flow.pressure and flow.temperature. Add them."


def in_space(case: Tables) -> bool:
    """Whether a case asks for tetrahedra, or has no symmetry that could do without."""
    if case.body is None or not case.body.axisymmetric or case.sharp:
        return False
    return is_stretched(case) or getattr(case.body, "dimension", 2) == 3 or feels_incidence(case)


def is_stretched(case: Tables) -> bool:
    """Whether a blunt body of revolution is given another width along z."""
    if case.fit:
        return case.fit.kind == "blunt" and case.fit.aspect != 1
    return getattr(case.body, "c", None) is not None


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
    # A case without a file is checked before numpy is loaded.
    from hoist_fenicsx.case.profiles import fitted_body
    from hoist_fenicsx.geometry.bodies import HOLLOW

    half = fitted_body(case.fit, 0.0)
    return (half if case.fit.symmetric else half.both_sides()).hollow > HOLLOW


def require_one_kind(has_body: bool, has_tube: bool) -> None:
    """Refuse a case with both a body and a shock tube, or with neither."""
    if has_body and has_tube:
        raise InputError("The case has both [body] and [shock_tube]. Remove one of them.")
    if not has_body and not has_tube:
        raise InputError(
            'body.shape is missing. Add [body] with a line such as shape = "cylinder", '
            "or give mesh.file, or [shock_tube] with its left and right states."
        )


def require_files(case: Tables) -> None:
    """Refuse an outline whose file was not read, and the keys of a mesh's file without one."""
    if case.outline and case.fit is None and case.duct is None:
        raise InputError("An outline's file has to be read. Make the case with load_case.")
    if case.mesh.file is None:
        for key in ("axisymmetric", "boundaries", "as_given", "internal"):
            _refuse(f"mesh.{key}", getattr(case.mesh, key), "it goes with mesh.file. Remove it.")


def require_stream(case: Tables) -> None:
    """Refuse a body's stream or gas if a key is lacking, or says what another does."""
    if case.flow.speed is not None:
        _refuse("flow.mach", case.flow.mach, "flow.speed gives it. Remove one of the two.")
        _refuse(
            "start.mach", case.start.mach, 'the case has a speed. Use start.values."flow.speed".'
        )
    elif case.flow.mach is None:
        raise InputError("flow.mach is missing. Add mach = ... to [flow].")
    _check_dimensions(case)
    _check_viscosity(case)
    _check_gas(case)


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


def _check_viscosity(case: Tables) -> None:
    if case.wall is None:
        why = "it is for viscous flow. Add [wall] with a temperature, or remove it."
        _refuse("flow.reynolds", case.flow.reynolds, why)
        if case.gas and case.gas.prandtl != Gas().prandtl:
            _refuse("gas.prandtl", case.gas.prandtl, why)
    elif not case.flow.dimensional:
        raise InputError(
            "[wall] makes the flow viscous, so it needs flow.altitude, or flow.temperature with "
            "flow.pressure, flow.density or flow.reynolds. Add them."
        )


def _refuse(key: str, value: object, why: str) -> None:
    """Refuse a key if it has a value."""
    if value is not None:
        raise InputError(f"{key} = {show(value)}: {why}")
