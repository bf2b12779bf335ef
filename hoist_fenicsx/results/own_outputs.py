"""The quantities that a user's law defines as UFL forms, over a solution's `Functions`."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives

from hoist_fenicsx.discretization.form_cache import Request, compiled
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.surfaces import Patch
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.gases.symbols import tangent_planes
from hoist_fenicsx.laws.recording import redefines
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.meshing.mesh import CurvedMesh
from hoist_fenicsx.messages import show
from hoist_fenicsx.results.functions import Functions

_EXAMPLE = '{"mass": flow.u[0] * flow.dx}'


class OwnOutputs:
    """The `Law.outputs` of a law. Its parameters are constants, so a new value compiles nothing.

    Attributes:
        names: Those of the outputs; none if the law has the method's name for a helper of its own.
        signature: Equal between laws whose outputs are the same.
    """

    def __init__(
        self, law: Law, roles: Collection[str], coordinates: int, shape: tuple[int, ...]
    ) -> None:
        """Try the method on one cell, so that a fault in it is found before any solve."""
        self._law, self._roles, self._scalar = law, roles, not shape
        self.names: tuple[str, ...] = ()
        self.signature = ""
        if not (redefines(law, "outputs") and callable(law.outputs)):
            return
        flow = self._functions(_one_cell(coordinates, int(np.prod(shape)), next(iter(roles))))
        if not self._is_helper(flow):
            forms = self._forms(flow, Law.parameters(law))
            self.names = tuple(forms)
            self.signature = "".join(name + form.signature() for name, form in forms.items())

    def values(
        self, field: MeshField, parameters: Mapping[str, float], gas_table: Any = None
    ) -> dict[str, float]:
        """The outputs of a field in the user's units. Any rank may ask, by itself."""
        if not self.names:
            return {}
        flow = self._functions(field)
        forms = self._forms(flow, parameters)
        return {name: _assembled(name, form, flow, gas_table) for name, form in forms.items()}

    def _functions(self, field: MeshField) -> Functions:
        return Functions.of(field, self._scalar, self._roles)

    def _called(self, flow: Functions, parameters: Mapping[str, float]) -> Any:
        constants = {name: fem.Constant(flow.mesh, float(v)) for name, v in parameters.items()}
        return Law.with_parameters(self._law, constants).outputs(flow)

    def _is_helper(self, flow: Functions) -> bool:
        """Whether the method is not meant for us: it names no ``flow``, and gives no UFL."""
        if "flow" in inspect.signature(self._law.outputs).parameters:
            return False
        try:
            given = self._called(flow, Law.parameters(self._law))
        except Exception:
            return True
        parts = given.values() if isinstance(given, Mapping) else [given]
        return not any(isinstance(part, ufl.Form | ufl.classes.Expr) for part in parts)

    def _forms(self, flow: Functions, parameters: Mapping[str, float]) -> dict[str, Any]:
        method = f"{type(self._law).__name__}.outputs"
        try:
            forms = self._called(flow, parameters)
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}"
            raise InputError(
                f"{method} failed ({cause}). Write it in UFL, with flow.u, flow.x, flow.dx and "
                f"flow.ds(flow.tags[name]) for a name in {', '.join(flow.tags)}."
            ) from error
        if not isinstance(forms, Mapping):
            raise InputError(f"{method} returned no dictionary. Return one like {_EXAMPLE}.")
        for name, form in forms.items():
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError(f"{method} has {show(name)}. Use a text of letters, digits and _.")
            if not isinstance(form, ufl.Form) or form.arguments():
                raise InputError(f"In {method}, {name} is no integral. Write one like {_EXAMPLE}.")
            if any(f.function_space.mesh is not flow.mesh for f in form.coefficients()):
                raise InputError(
                    f"In {method}, {name} holds a Function on another mesh. Interpolate it to "
                    "flow.mesh, or write it in flow.x."
                )
        return {name: _with_own_constants(form, flow) for name, form in forms.items()}


def _with_own_constants(form: Any, flow: Functions) -> Any:
    """A form whose constants are all of the flow's mesh; a law may hold those of another."""
    return ufl.replace(form, {old: fem.Constant(flow.mesh, old.value) for old in form.constants()})


def _assembled(name: str, form: Any, flow: Functions, table: Any) -> float:
    """The value of a form, by the solver's own compiler, which can read a gas's table."""
    if form.empty():
        return 0.0
    domains = _subdomains(form, flow)
    if table is not None:
        held = ufl.Constant(flow.mesh.ufl_domain(), flow.u.ufl_shape)
        form = expand_derivatives(tangent_planes(form, {flow.u: held}))
        form = ufl.replace(form, {held: flow.u})
    symbols = {f"w{i}": s for i, s in enumerate([*form.coefficients(), *form.constants()])}
    request = Request(lambda: form, f"the output {name}", None)
    (kernel,) = compiled([request], symbols, MPI.COMM_SELF)
    if kernel.table is not None:
        kernel.table.value = table.packed.ctypes.data
    return float(fem.assemble_scalar(kernel.bind([flow.u.function_space], symbols, domains)))


def _subdomains(form: Any, flow: Functions) -> dict[Any, list[tuple[int, Any]]]:
    """The entities of each numbered part of a form's measures, by the type of the integral."""
    found: dict[Any, dict[int, Any]] = {}
    for integral in form.integrals():
        kind, tags = fem.IntegralType[integral.integral_type()], integral.subdomain_data()
        for number in np.ravel(integral.subdomain_id()).tolist():
            if isinstance(number, int):
                marked = (tags or flow.facet_tags).find(number)
                entities = fem.compute_integration_domains(kind, flow.mesh.topology, marked)
                found.setdefault(kind, {})[number] = entities
    return {kind: sorted(parts.items()) for kind, parts in found.items()}


def _one_cell(dimension: int, components: int, role: str) -> MeshField:
    corners, vertices = simplex.lagrange(dimension, 1).points, np.arange(dimension + 1)[None]
    mesh = CurvedMesh(vertices, corners[None], 0 * vertices, {0: Patch(role)}, 1)
    return MeshField.from_means(mesh, np.ones((1, components))).with_degrees(1, 1)
