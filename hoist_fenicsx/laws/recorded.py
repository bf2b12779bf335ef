"""A user's law as the solvers take it: recorded, and in units that make it of order one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import ufl

from hoist_fenicsx.laws import upwind
from hoist_fenicsx.laws.base import Expr, Law, Rows
from hoist_fenicsx.laws.formula import Formula, apply
from hoist_fenicsx.laws.recording import Formulas
from hoist_fenicsx.laws.upwind import Matrix, Vector
from hoist_fenicsx.laws.viscous import along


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
    duration: tuple[Expr, ...]

    def position(self, x: Vector) -> list[Expr]:
        """A position in the user's units."""
        return [self.origin[j] + length * x[j] for j, length in enumerate(self.lengths)]

    def state(self, u: Vector) -> list[Expr]:
        """A state in the user's units."""
        return [self.offsets[i] + spread * u[i] for i, spread in enumerate(self.spreads)]

    def scaled(self, state: Vector) -> list[Expr]:
        """The inverse of `state`."""
        return [(state[i] - self.offsets[i]) / spread for i, spread in enumerate(self.spreads)]

    def gradient(self, rows: Rows, dimension: int) -> list[Expr]:
        """The entries in space of a gradient, in the user's units."""
        return [
            spread / self.lengths[j] * rows[i][j]
            for i, spread in enumerate(self.spreads)
            for j in range(dimension)
        ]

    def direction(self, normal: Vector) -> list[Expr]:
        """What the user's flux is multiplied by, to give the flux through a face."""
        return [self.duration[0] / length * normal[j] for j, length in enumerate(self.lengths)]


@dataclass(frozen=True)
class RecordedLaw(Law):
    """Formulas as a law. Its units are parameters too, so that other units share its forms.

    The methods that give lists accept arrays as well as UFL, components first. Their normals and
    positions include the time, if the units do.

    Attributes:
        values: The user's parameters.
        constants: The entries of the DOLFINx constants that the user's law holds.
        functions: From points in the user's units to the entries of its DOLFINx functions.
        dissipation: The speed at which jumps between cells are damped, for a start.
        boundary_dissipation: The same on the boundaries that set only a part of the state,
            such as a back pressure. It makes a supersonic outflow feel them.
    """

    formulas: Formulas
    dimension: int
    values: tuple[tuple[str, Expr], ...]
    units: Units
    constants: tuple[Expr, ...] = ()
    functions: Callable[[Expr], Expr] | None = field(default=None, repr=False)
    dissipation: Expr = 0.0
    boundary_dissipation: Expr = 0.0

    def __post_init__(self) -> None:
        """Fill in what the solvers ask of a law."""
        formulas, size = self.formulas, len(self.units.spreads)
        roles = tuple(formulas.boundary_states)
        vars(self).update(components=size, roles=roles, sampled=formulas.sampled)
        vars(self).update(viscous=bool(formulas.viscous and formulas.viscous.flux))

    def sample(self, points: Expr) -> Expr:
        """The entries of the user's functions at an array of points."""
        assert self.functions
        return self.functions(self.units.origin + points * self.units.lengths)

    def parameters(self) -> dict[str, Expr]:
        """The user's parameters, each after a dot, then the other numbers in the forms."""
        rows = vars(self.units) | {"constants": self.constants}
        numbered = {f"{k}{i}": v for k, row in rows.items() for i, v in enumerate(row)}
        damping = {
            "dissipation": self.dissipation,
            "boundary_dissipation": self.boundary_dissipation,
        }
        return {f".{k}": v for k, v in self.values} | numbered | damping

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        """A copy with other numbers, or UFL constants, for some parameters."""
        new = self.parameters() | dict(values)
        *units, constants = (
            tuple(new[f"{name}{i}"] for i in range(len(row)))
            for name, row in (vars(self.units) | {"constants": self.constants}).items()
        )
        own = tuple((name, new[f".{name}"]) for name, _ in self.values)
        damping = {name: new[name] for name in ("dissipation", "boundary_dissipation")}
        return replace(self, values=own, units=Units(*units), constants=constants, **damping)

    def dissipative(self, amount: float) -> Self:
        """This law with every jump between cells damped."""
        return replace(self, dissipation=amount)

    def flux(self, u: Expr, x: Expr) -> Expr:
        """F(U), without the flux in time."""
        return ufl.as_matrix(self._scaled_flux(self.call(self.formulas.flux, u, x)))

    def source(self, u: Expr, x: Expr) -> Expr:
        """S(U, x), if there is one."""
        source = ufl.as_vector(self.rates(u, x))
        return None if isinstance(source, ufl.classes.Zero) else source

    def rates(self, u: Vector, x: Vector) -> list[Expr]:
        """The entries of S(U, x)."""
        if self.formulas.source is None:
            return [0.0] * self.components
        return self._scaled_rates(self.call(self.formulas.source, u, x))

    def viscous_flux(self, u: Vector, gradient: Rows, x: Vector) -> Expr:
        """The rows of Fᵥ, if there is one."""
        entries = self.viscous_term("flux", u, x, gradient=gradient)
        return entries and self._scaled_flux(entries)

    def penalty_flux(self, u: Vector, gradient: Rows, jump: Rows, x: Vector) -> Expr:
        """The derivative of Fᵥ by the gradient, applied to a jump."""
        entries = self.viscous_term("penalty", u, x, gradient=gradient, jump=jump)
        return entries and self._scaled_flux(entries)

    def viscous_source(self, u: Vector, gradient: Rows, x: Vector) -> Expr:
        """The entries of the source that takes the gradient, if there is one."""
        entries = self.viscous_term("source", u, x, gradient=gradient)
        return entries and self._scaled_rates(entries)

    def viscous_boundary_state(self, name: str, u: Vector, normal: Vector, x: Vector) -> Expr:
        """The state on a boundary: the one beyond, or halfway to that if it is a mirror image."""
        if not (self.formulas.viscous and name in self.formulas.viscous.boundary_slopes):
            return None
        if self.formulas.boundary_states[name].copies("u"):
            return u
        beyond = self.beyond(name, u, normal, x)
        change = [entry - u[i] for i, entry in enumerate(beyond)]
        # A state that sets some values is its own state beyond, and a mirror undoes itself.
        undone = along(self.boundary_slope(name, u, normal, x), change)
        return [entry + 0.5 * back for entry, back in zip(beyond, undone, strict=True)]

    def viscous_boundary_flux(
        self, name: str, flux: Vector, state: Vector, normal: Vector, x: Vector
    ) -> Vector:
        """Fᵥ·n without the part that the boundary's state leaves free.

        With B the `boundary_slope`, (B + B²)/2 projects onto that part, whether the state sets some
        values (B² = B) or is a mirror image (B² = I).
        """
        B = self.boundary_slope(name, state, normal, x)
        once = along(B, flux)
        return [f - 0.5 * (a + b) for f, a, b in zip(flux, once, along(B, once), strict=True)]

    def boundary_slope(self, name: str, u: Vector, normal: Vector, x: Vector) -> Matrix:
        """The derivative of `beyond` by the state inside."""
        assert self.formulas.viscous
        formula, spreads = self.formulas.viscous.boundary_slopes[name], self.units.spreads
        slopes = iter(self.call(formula, u, x, normal=self._unit(normal)[0]))
        return [[next(slopes) * column / row for column in spreads] for row in spreads]

    def viscous_term(self, name: str, u: Vector, x: Vector, **slopes: Rows) -> list[Expr] | None:
        """One of the `ViscousFormulas` in the user's units, at some gradients in ours."""
        if (formula := getattr(self.formulas.viscous, name, None)) is None:
            return None
        scaled = {key: self.units.gradient(rows, self.dimension) for key, rows in slopes.items()}
        return self.call(formula, u, x, **scaled)

    def positive(self, u: Expr) -> Sequence[Expr]:
        """The user's positive quantities."""
        return () if self.formulas.positive is None else self.call(self.formulas.positive, u)

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr, x: Expr) -> Expr:
        """The user's numerical flux, or else `upwind_flux`."""
        return ufl.as_vector(self.face_flux(left, right, normal, x))

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The user's flux through a boundary, or else the numerical flux to the state beyond."""
        return ufl.as_vector(self.outward_flux(name, u, normal, x))

    def outward_flux(self, name: str, u: Vector, normal: Vector, x: Vector) -> list[Expr]:
        """The entries of `boundary_flux`."""
        if formula := self.formulas.boundary_fluxes.get(name):
            return self._flux_by(formula, u, normal, x)
        state = self.formulas.boundary_states[name]
        if state.copies("u"):
            return self.normal_flux(u, normal, x)
        law = replace(self, dissipation=self.boundary_dissipation if state.uses("u") else 0.0)
        return law.face_flux(u, self.beyond(name, u, normal, x), normal, x, upwind.SHARP)

    def beyond(self, name: str, u: Vector, normal: Vector, x: Vector) -> list[Expr]:
        """The state beyond a boundary."""
        formula = self.formulas.boundary_states[name]
        return self.units.scaled(self.call(formula, u, x, normal=self._unit(normal)[0]))

    def normal_flux(self, u: Vector, normal: Vector, x: Vector) -> list[Expr]:
        """F(U)·n, and in space-time U n_t with it."""
        d, flux = self.dimension, self.call(self.formulas.flux, u, x)
        direction, rate = self.units.direction(normal), self._rate(normal)
        return [
            sum(flux[i * d + j] * direction[j] for j in range(d)) / spread + rate * u[i]
            for i, spread in enumerate(self.units.spreads)
        ]

    def normal_jacobian(self, u: Vector, normal: Vector, x: Vector) -> Matrix:
        """The derivative of `normal_flux`."""
        d, size, spreads = self.dimension, self.components, self.units.spreads
        slopes, direction = self.call(self.formulas.jacobian, u, x), self.units.direction(normal)

        def entry(i: int, k: int) -> Expr:
            slope = sum(slopes[(i * d + j) * size + k] * direction[j] for j in range(d))
            return slope + self._rate(normal) if i == k else spreads[k] / spreads[i] * slope

        return [[entry(i, k) for k in range(size)] for i in range(size)]

    def face_flux(
        self,
        left: Vector,
        right: Vector,
        normal: Vector,
        x: Vector,
        sharpness: tuple[float, int] = upwind.SMOOTH,
    ) -> list[Expr]:
        """The entries of `numerical_flux`."""
        if (formula := self.formulas.numerical_flux) is None:
            flux = partial(self.normal_flux, normal=normal, x=x)
            jacobian = partial(self.normal_jacobian, normal=normal, x=x)
            return upwind.upwind_flux(flux, jacobian, left, right, sharpness, self.dissipation)
        entries = self._flux_by(formula, left, normal, x, right=self.units.state(right))
        return [f - 0.5 * self.dissipation * (right[i] - left[i]) for i, f in enumerate(entries)]

    def call(
        self, formula: Formula, u: Vector = (), x: Vector = (), **others: Vector
    ) -> list[Expr]:
        """A formula at a state and a position in our units. The rest is in the user's."""
        inputs: dict[str, Any] = {f".{name}": [value] for name, value in self.values}
        inputs["table"] = [self.gas_table]
        inputs["constants"], coordinates = self.constants, len(self.units.lengths)
        if formula.uses("u"):
            inputs["u"] = self.units.state(u)
        if formula.uses("x"):
            inputs["x"] = self.units.position(x)
        if formula.uses("functions") and len(x) > coordinates:
            inputs["functions"] = [x[i] for i in range(coordinates, len(x))]
        elif formula.uses("functions"):
            inputs["functions"] = np.moveaxis(self.sample(np.stack(list(x), axis=-1)), -1, 0)
        return formula(inputs | others)

    def _scaled_flux(self, entries: Vector) -> Rows:
        """The user's flux, as rows in our units."""
        d, units = self.dimension, self.units
        scales = [units.duration[0] / length for length in units.lengths[:d]]
        return [
            [entries[i * d + j] * scale / spread for j, scale in enumerate(scales)]
            for i, spread in enumerate(units.spreads)
        ]

    def _scaled_rates(self, entries: Vector) -> list[Expr]:
        """The user's source, in our units."""
        rates = zip(entries, self.units.spreads, strict=True)
        return [self.units.duration[0] / size * rate for rate, size in rates]

    def _flux_by(
        self, formula: Formula, u: Vector, normal: Vector, x: Vector, **others: Vector
    ) -> list[Expr]:
        """A flux through a face that the user wrote, in our units."""
        units, (direction, size) = self.units, self._unit(normal)
        flux = self.call(formula, u, x, normal=direction, **others)
        return [
            (size * flux[i] - self._rate(normal) * units.offsets[i]) / spread
            for i, spread in enumerate(units.spreads)
        ]

    def _rate(self, normal: Vector) -> Expr:
        return normal[self.dimension] if len(self.units.lengths) > self.dimension else 0.0

    def _unit(self, normal: Vector) -> tuple[list[Expr], Expr]:
        """The user's unit normal, and the factor on the user's flux through it."""
        direction = self.units.direction(normal)
        size = apply("sqrt", sum(entry * entry for entry in direction))
        return [entry / size for entry in direction], size
