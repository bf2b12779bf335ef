"""A user's law, in units that make its states, its wave speeds and its domain of order one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import ufl

from hoist_fenicsx.laws import upwind
from hoist_fenicsx.laws.base import ConservationLaw, Expr
from hoist_fenicsx.laws.formula import Formula, apply
from hoist_fenicsx.laws.upwind import Matrix, Vector


@dataclass(frozen=True)
class Formulas:
    """What a user wrote, in the inputs ``u``, ``right``, ``normal``, ``x`` and ``.parameter``.

    Attributes:
        flux: Of shape (components, dimension), without the flux in time.
        jacobian: Its derivative, of shape (components, dimension, components).
        boundaries: The name of each boundary, and the state beyond it.
    """

    flux: Formula
    jacobian: Formula
    source: Formula | None
    positive: Formula | None
    numerical_flux: Formula | None
    boundaries: tuple[tuple[str, Formula], ...]

    def uses(self, name: str) -> bool:
        """Whether an input has a part in the solution."""
        parts = self.flux, self.source, self.numerical_flux, *dict(self.boundaries).values()
        return any(part is not None and part.uses(name) for part in parts)


@dataclass(frozen=True)
class Units:
    """The user's x is origin + lengths · x, and the user's state is offsets + spreads · u.

    Attributes:
        duration: The unit of time. In space-time it is the last of the lengths.
    """

    origin: tuple[Expr, ...]
    lengths: tuple[Expr, ...]
    offsets: tuple[Expr, ...]
    spreads: tuple[Expr, ...]
    duration: tuple[Expr]

    def position(self, x: Vector) -> list[Expr]:
        """A position in the user's units."""
        return [self.origin[j] + length * x[j] for j, length in enumerate(self.lengths)]

    def state(self, u: Vector) -> list[Expr]:
        """A state in the user's units."""
        return [self.offsets[i] + spread * u[i] for i, spread in enumerate(self.spreads)]

    def scaled(self, state: Vector) -> list[Expr]:
        """The inverse of `state`."""
        return [(state[i] - self.offsets[i]) / spread for i, spread in enumerate(self.spreads)]

    def direction(self, normal: Vector) -> list[Expr]:
        """What the user's flux is multiplied by, to give the flux through a face."""
        return [self.duration[0] / length * normal[j] for j, length in enumerate(self.lengths)]


@dataclass(frozen=True)
class OwnLaw(ConservationLaw):
    """Formulas as a law. Its units are parameters too, so that other units share its forms.

    The methods that give lists accept arrays as well as UFL, components first. Their normals and
    positions include the time, if the units do.

    Attributes:
        values: The user's parameters.
        dissipation: The speed at which jumps between cells are damped, for a start.
        insistence: The same on the boundaries that set only a part of the state, such as a back
            pressure. It makes a supersonic outflow feel them.
        x: Where the flux is taken; see `at`.
    """

    formulas: Formulas
    dimension: int
    values: tuple[tuple[str, Expr], ...]
    units: Units
    dissipation: Expr = 0.0
    insistence: Expr = 0.0
    x: Expr = field(default=None, compare=False, repr=False)

    @property
    def components(self) -> int:
        """The length of U."""
        return len(self.units.spreads)

    @property
    def roles(self) -> tuple[str, ...]:
        """The user's names of the boundaries."""
        return tuple(name for name, _ in self.formulas.boundaries)

    def parameters(self) -> dict[str, float]:
        """The user's parameters, each after a dot, then the units and the dissipation."""
        units = {f"{k}{i}": v for k, row in vars(self.units).items() for i, v in enumerate(row)}
        damping = {"dissipation": self.dissipation, "insistence": self.insistence}
        return {f".{k}": v for k, v in self.values} | units | damping

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        """A copy with other numbers, or UFL constants, for some parameters."""
        new = self.parameters() | dict(values)
        rows = (tuple(new[f"{k}{i}"] for i in range(len(v))) for k, v in vars(self.units).items())
        own = tuple((name, new[f".{name}"]) for name, _ in self.values)
        damping = {name: new[name] for name in ("dissipation", "insistence")}
        return replace(self, values=own, units=Units(*rows), **damping)  # type: ignore[arg-type]

    def at(self, x: Expr) -> Self:
        """This law with its flux taken at a position."""
        return replace(self, x=x)

    def dissipative(self, amount: float) -> Self:
        """This law with every jump between cells damped."""
        return replace(self, dissipation=amount)

    def upstream_state(self) -> Sequence[Expr]:
        """A user's law has no one state upstream."""
        raise NotImplementedError("a user's law has a state for each boundary")

    def flux(self, u: Expr) -> Expr:
        """F(U), without the flux in time."""
        axes = range(len(self.units.lengths))
        normals = ([float(j == k) for j in axes] for k in range(self.dimension))
        columns = [self.normal_flux(normal, u) for normal in normals]
        return ufl.as_matrix([list(row) for row in zip(*columns, strict=True)])

    def source(self, u: Expr, x: Expr) -> Expr | None:
        """S(U, x), if there is one."""
        source = ufl.as_vector(self.at(x).rates(u))
        return None if isinstance(source, ufl.classes.Zero) else source

    def rates(self, u: Vector) -> list[Expr]:
        """The entries of S(U)."""
        if self.formulas.source is None:
            return [0.0] * self.components
        rates = zip(self.call(self.formulas.source, u), self.units.spreads, strict=True)
        return [self.units.duration[0] / size * rate for rate, size in rates]

    def positive(self, u: Expr) -> Sequence[Expr]:
        """The user's positive quantities."""
        return () if self.formulas.positive is None else self.call(self.formulas.positive, u)

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr) -> Expr:
        """The user's numerical flux, or else `upwind_flux`."""
        return ufl.as_vector(self.face_flux(left, right, normal))

    def moving_flux(self, left: Expr, right: Expr, normal: Expr, rate: Expr) -> Expr:
        """The same through a face in space-time."""
        return self.numerical_flux(left, right, [*normal, rate])

    def boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux between the state inside and the user's state beyond."""
        in_part = dict(self.formulas.boundaries)[role].uses("u")
        law = self.at(x).dissipative(self.insistence if in_part else 0.0)
        if self.is_open(role):
            return ufl.as_vector(law.normal_flux(normal, u))
        return ufl.as_vector(law.face_flux(u, law.beyond(role, u, normal), normal, upwind.SHARP))

    def moving_boundary_flux(self, role: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The same on a boundary in space-time."""
        return self.boundary_flux(role, u, normal, x)

    def is_open(self, role: str) -> bool:
        """Whether the state beyond a boundary is the state inside."""
        return dict(self.formulas.boundaries)[role].copies("u")

    def beyond(self, role: str, u: Vector, normal: Vector) -> list[Expr]:
        """The state beyond a boundary."""
        formula = dict(self.formulas.boundaries)[role]
        return self.units.scaled(self.call(formula, u, normal=self._unit(normal)[0]))

    def normal_flux(self, normal: Vector, u: Vector) -> list[Expr]:
        """F(U)·n, and in space-time U n_t with it."""
        d, flux = self.dimension, self.call(self.formulas.flux, u)
        direction, rate = self.units.direction(normal), self._rate(normal)
        return [
            sum(flux[i * d + j] * direction[j] for j in range(d)) / spread + rate * u[i]
            for i, spread in enumerate(self.units.spreads)
        ]

    def normal_jacobian(self, normal: Vector, u: Vector) -> Matrix:
        """The derivative of `normal_flux`."""
        d, size, spreads = self.dimension, self.components, self.units.spreads
        slopes, direction = self.call(self.formulas.jacobian, u), self.units.direction(normal)

        def entry(i: int, k: int) -> Expr:
            slope = sum(slopes[(i * d + j) * size + k] * direction[j] for j in range(d))
            return slope + self._rate(normal) if i == k else spreads[k] / spreads[i] * slope

        return [[entry(i, k) for k in range(size)] for i in range(size)]

    def face_flux(
        self,
        left: Vector,
        right: Vector,
        normal: Vector,
        sharpness: tuple[float, int] = upwind.SMOOTH,
    ) -> list[Expr]:
        """The numerical flux."""
        if self.formulas.numerical_flux is None:
            functions = partial(self.normal_flux, normal), partial(self.normal_jacobian, normal)
            return upwind.upwind_flux(*functions, left, right, sharpness, self.dissipation)
        units, (direction, size) = self.units, self._unit(normal)
        inputs = {"right": units.state(right), "normal": direction}
        flux = self.call(self.formulas.numerical_flux, left, **inputs)
        return [
            (size * flux[i] - self._rate(normal) * units.offsets[i]) / spread
            - 0.5 * self.dissipation * (right[i] - left[i])
            for i, spread in enumerate(units.spreads)
        ]

    def call(self, formula: Formula, u: Vector | None, **others: Vector) -> list[Expr]:
        """A formula at a state in our units. The result and other inputs are in the user's."""
        inputs: dict[str, Any] = {f".{name}": [value] for name, value in self.values}
        if u is not None and formula.uses("u"):
            inputs["u"] = self.units.state(u)
        if formula.uses("x"):
            inputs["x"] = self.units.position(self.x)
        return formula(inputs | others)

    def _rate(self, normal: Vector) -> Expr:
        return normal[self.dimension] if len(self.units.lengths) > self.dimension else 0.0

    def _unit(self, normal: Vector) -> tuple[list[Expr], Expr]:
        """The user's unit normal, and the factor on the user's flux through it."""
        direction = self.units.direction(normal)
        size = apply("sqrt", sum(entry * entry for entry in direction))
        return [entry / size for entry in direction], size
