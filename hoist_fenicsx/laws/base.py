"""The one interface of a conservation law, for users' laws and for ours."""

import copy
import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Self

from hoist_fenicsx.errors import InputError

Expr = Any
"""A UFL expression or, where a method says so, a NumPy array or a number."""
Rows = Sequence[Sequence[Expr]]
"""A flux or a gradient: a row for each component, and in it an entry for each direction."""
_NAMES: dict[type, tuple[str, ...]] = {}


class Law:
    """div(F − Fᵥ) = S, with ∂u/∂t on the left as well in space-time, written in UFL.

    A subclass defines `flux`, `boundary_state` and `initial_guess`. Its attributes that are
    annotated ``float`` are its parameters: keywords of the constructor set them, a sweep varies
    them, and the methods see them as UFL scalars, so that a new value never recompiles a form.

    ``u`` is a scalar or a vector, as `initial_guess` is. ``x`` and ``normal`` have an entry for
    each coordinate of the mesh, so in space-time their last belongs to the time. Normals have unit
    length, and point from left to right or out of the domain. A method may return a list in the
    place of a vector, and a list of rows in the place of a matrix.
    """

    def __init__(self, **parameters: float) -> None:
        """Set some of the parameters; the others keep the values that the class gives them."""
        check_names(self, parameters)
        vars(self).update(parameters)

    def __repr__(self) -> str:
        """The class and its parameters."""
        values = (f"{name}={value!r}" for name, value in public(Law.parameters(self)).items())
        return f"{type(self).__name__}({', '.join(values)})"

    def flux(self, u: Expr, x: Expr) -> Expr:
        """F, with a row for each component of u and a column for each direction in space."""

    def source(self, u: Expr, x: Expr) -> Expr:
        """S, if there is one."""

    def viscous_flux(self, u: Expr, gradient: Expr, x: Expr) -> Expr:
        """Fᵥ, if there is one, in the shape of F. ``gradient`` is that of u in space, without time.

        It holds u to the `boundary_state`. What that leaves free has no viscous flux there.
        """

    def viscous_source(self, u: Expr, gradient: Expr, x: Expr) -> Expr:
        """The part of S that depends on the gradient, if any."""

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux through a face from left to right, if not the default one; see `check_flux`."""

    def boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The state beyond a boundary, given the state inside.

        Only the waves that enter take their values from it. Return ``u`` where all of them leave.
        """

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux out through a boundary, if not the numerical flux toward `boundary_state`."""

    def initial_guess(self, x: Expr) -> Expr:
        """A state to start the iteration from. A constant of a typical size will usually do."""

    def positive(self, u: Expr) -> Expr:
        """The quantities that the solver must keep positive, such as a density, if any."""
        return ()

    def outputs(self, flow: Any) -> Mapping[str, Expr]:
        """Integrals over a solution's `Functions`, as UFL forms by name. They become quantities."""
        return {}

    # The rest is between our own laws and the solvers. A user's law reaches those as a
    # `RecordedLaw`, which fills it in, so these names stay free for a user's own attributes.

    dimension: int
    components: int
    roles: tuple[str, ...]
    """The names of the boundaries."""
    costly_roles: tuple[str, ...] = ()
    """Those whose flux is slow to compile, and worth leaving out where a mesh lacks them."""
    gas_table: Any = None
    """The `GasTable` that its forms look values up in, if any."""
    sampled = 0
    """How many values `sample` gives. In a form they follow the coordinates in x."""

    def sample(self, points: Expr) -> Expr:
        """The given functions of the position that the law holds, at an array of points."""

    def weight(self, x: Expr) -> Expr:
        """The factor w in div(w F) = S, such as a radius. Accepts arrays too."""
        return 1.0

    def radial_source(self, u: Expr, x: Expr) -> Expr:
        """What a vector equation gains when y is a radius; see `Axisymmetric`."""

    viscous = False
    """Whether it has an Fᵥ. Between our own laws, the viscous terms take and give plain lists."""

    def penalty_flux(self, u: Expr, gradient: Rows, jump: Rows, x: Expr) -> Rows:
        """The derivative of Fᵥ by the gradient, applied to ⟦u⟧ ⊗ n."""
        return self.viscous_flux(u, jump, x)

    def about_axis(self) -> Self:
        """This planar law with the hoop strain in its viscous terms; see `Axisymmetric`."""
        return self

    def hoop_stress(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        """Then the viscous flux of azimuthal momentum around the axis, τ_θθ."""
        return 0.0

    def axis_defect(self, u: Expr) -> Expr:
        """What symmetry makes zero where the `weight` is, in the rows that should hold it so."""

    def entering_flux(self, u: Expr, slope: Sequence[Expr], normal: Expr, length: Expr) -> Expr:
        """What the waves that enter by an open boundary add to F·n, given ∂u/∂n, if any do."""

    def viscous_boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The state that Fᵥ holds a boundary to: ``u`` itself if none, and None for no flux."""

    def viscous_boundary_flux(
        self, name: str, flux: Sequence[Expr], state: Expr, normal: Expr, x: Expr
    ) -> Sequence[Expr]:
        """Fᵥ·n, with the entries that a boundary prescribes put in their place."""
        return flux

    def upstream_state(self) -> Sequence[Expr]:
        """U ahead of the lead shock; numbers when the parameters are numbers."""
        raise NotImplementedError(f"{type(self).__name__} has no one state upstream")

    def upstream_direction(self) -> Expr:
        """The x and y of the stream's direction, as an array."""
        raise NotImplementedError(f"{type(self).__name__} has no one state upstream")

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        """The one wave that reaches a shock from behind: its share of ``jump``, and its shape.

        With l and r the left and right eigenvectors of that wave, and l·r = 1, these are
        l·jump and r. Only the characteristic shock boundary needs them.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define its outgoing wave")

    def outgoing_ray(self, u: Expr, normal: Expr) -> Expr:
        """The group velocity of the `outgoing_wave`."""
        raise NotImplementedError(f"{type(self).__name__} does not define its outgoing wave")

    def front_speed(self, behind: Expr, ahead: Expr, normal: Expr, x: Expr, acoustic: Expr) -> Expr:
        """How fast a front between two states runs along its normal, toward ``ahead``, on arrays.

        An ``acoustic`` one is a shock, a Mach line or the head of a fan, and the other a slip line.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define its fronts")

    def flow_work(self, u: Expr) -> tuple[int, Expr]:
        """A component, and what artificial viscosity adds to it before diffusing it, on arrays."""
        return 0, 0 * u[0]

    def dissipative(self, amount: float) -> Self:
        """This law with a numerical flux that damps every wave, for meshes that miss a shock."""
        return self

    def is_built_in(self) -> bool:
        """Whether this package's source and the law's ``repr`` say all that there is to it."""
        return type(self).__module__.startswith(f"{__package__}.")

    def parameters(self) -> dict[str, Expr]:
        """The parameters by name."""
        return {name: getattr(self, name, None) for name in parameter_names(type(self))}

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        """A copy with other numbers, or UFL constants, for some parameters."""
        other = copy.copy(self)
        for name, value in values.items():
            object.__setattr__(other, name, value)
        return other


def parameter_names(kind: type) -> tuple[str, ...]:
    """The attributes of a class of laws that are annotated ``float``."""
    if kind not in _NAMES:
        kinds: dict[str, Any] = {}
        for ancestor in reversed(kind.__mro__):
            kinds |= inspect.get_annotations(ancestor)
        _NAMES[kind] = tuple(name for name, hint in kinds.items() if hint in (float, "float"))
    return _NAMES[kind]


def public[T](parameters: Mapping[str, T]) -> dict[str, T]:
    """Some parameters without those that only the solvers set."""
    return {name: value for name, value in parameters.items() if not name.startswith("_stream_")}


def checked_parameters(law: Law) -> dict[str, float]:
    """The parameters of a user's law by name, each a finite number."""
    return {name: number(law, name, value) for name, value in Law.parameters(law).items()}


def number(law: Law, name: str, value: Any) -> float:
    """A parameter's value, checked."""
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(
            f"The parameter {name} of {type(law).__name__} is {value!r}. Give it a finite number."
        )
    return float(value)


def check_names(law: Law, names: Iterable[str]) -> None:
    """Refuse names that are not those of the law's parameters."""
    known = parameter_names(type(law))
    for name in names:
        if name not in known:
            raise InputError(
                f"{type(law).__name__} has no parameter {name!r}; it has "
                f"{', '.join(public(dict.fromkeys(known))) or 'none'}. Correct the name, or "
                f"declare it in the class as `{name}: float = ...`."
            )


def require_instance(law: Any, kind: type[Law]) -> None:
    """Refuse anything but a law of some kind."""
    if isinstance(law, type) and issubclass(law, kind):
        raise InputError(f"{law.__name__} is a class. Pass an instance of it: {law.__name__}().")
    if not isinstance(law, kind):
        raise InputError(
            f"The law is a {type(law).__name__}. Derive it from hoist_fenicsx.{kind.__name__}."
        )
