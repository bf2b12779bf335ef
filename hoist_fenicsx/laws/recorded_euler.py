"""A user's subclass of `Euler`, recorded, for the flow past a body."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import ufl

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Expr, Law, Rows
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.formula import Formula
from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.laws.recording import Recorder, ViscousFormulas, as_expression, redefines
from hoist_fenicsx.laws.scalars import checked_scalars
from hoist_fenicsx.messages import show, suggest

SHARE = "_share"
"""The parameter of the homotopy from Euler's terms and boundaries, at 0, to the user's, at 1."""
_OF_THE_STATE = ("pressure", "sound_speed", "temperature")
_BY_NAME = ("source", "viscous_source", "viscous_flux", "boundary_state", "boundary_flux")
"""The methods that may return a dictionary."""
_TINY = 1e-20


@dataclass(frozen=True)
class RecordedEuler(RecordedLaw, Euler):
    """The user's equations where the solvers expect Euler's. Only the lengths are scaled.

    Attributes:
        methods: The formulas of the methods that describe the gas, by name.
    """

    methods: Mapping[str, Formula] = field(default_factory=dict)
    gas_table: Any = field(default=None, repr=False, compare=False)
    scalars: Mapping[str, Expr] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        """Let the methods that are Euler's own find the stream."""
        super().__post_init__()
        vars(self).update({k: v for k, v in self.values if k in Euler.__annotations__})

    def upstream_state(self) -> Sequence[Expr]:
        return self.call(self.methods["upstream_state"])

    def pressure(self, u: Expr) -> Expr:
        return self.call(self.methods["pressure"], u)[0]

    def sound_speed(self, u: Expr) -> Expr:
        return self.call(self.methods["sound_speed"], u)[0]

    def temperature(self, u: Expr) -> Expr:
        return self.call(self.methods["temperature"], u)[0]

    def temperature_slopes(self, u: Expr) -> Sequence[Expr]:
        return self.call(self.methods["temperature_slopes"], u)

    def schmidt_number(self, name: str) -> Expr:
        return self.call(self.methods["schmidt_number"])[self.layout.scalars.index(name)]

    def hoop_stress(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        return (self.viscous_term("hoop_stress", u, x, gradient=gradient) or [0.0])[0]

    def radial_source(self, u: Expr, x: Expr) -> Expr:
        return ufl.as_vector(self.call(self.methods["radial_source"], u, x))

    def wall_flux(self, u: Expr, normal: Expr, x: Expr) -> Sequence[Expr]:
        return [entry + 0 * u[0] for entry in self.outward_flux("wall", u, normal, x)]

    def dissipative(self, amount: float) -> Self:
        return self.with_parameters({".entropy_fix": amount})


class EulerRecorder(Recorder):
    """Records a subclass of `Euler`. A boundary that it says nothing about stays Euler's."""

    law: Euler

    def __init__(self, law: Euler, coordinates: int, space_time: bool) -> None:
        """Give the law the mesh's dimension."""
        dimension = coordinates - 1 if space_time else coordinates
        checked_scalars(law)
        super().__init__(law.in_dimension(dimension), coordinates, space_time)
        if self.law.layout.scalars and self.shape != (self.law.components,):
            method = "initial_guess" if redefines(law, "initial_guess") else "upstream_state"
            raise InputError(
                f"{self.name}.{method} has shape {self.shape}. Return {self.law.components} "
                "values, the last of them ρφ for each scalar φ."
            )

    def call(self, method: str, *arguments: Expr) -> Expr | None:
        """What a method returns; for a boundary, what Euler's does if that is nothing."""
        value = super().call(method, *arguments)
        if method == "boundary_state" and value is None:
            return Euler.boundary_state(self.law, *arguments)
        if method == "boundary_flux" and (value is None or not redefines(self.law, method)):
            state = self.call("boundary_state", *arguments)
            self.state(f"boundary_state({arguments[0]!r})", state)
            if state is not None and self._changes_the_flux(state, *arguments):
                return self.law.numerical_flux(self.u, state, self.normal, self.x)
            return Euler.boundary_flux(self.law, *arguments)
        return value

    def expression(self, law: Euler, method: str, arguments: tuple, value: Any) -> Expr | None:
        """What a method has returned. A dictionary has some parts, and the rest are Euler's."""
        if not isinstance(value, Mapping) or method not in _BY_NAME:
            return super().expression(law, method, arguments, value)
        layout, row = law.layout, (law.dimension,) if method == "viscous_flux" else ()
        usual = getattr(Euler, method)(law, *arguments)
        if usual is None and method == "boundary_flux":
            raise InputError(f"Euler has no flux for {arguments[0]!r} here. Return a whole list.")
        if usual is None:
            usual = self.u if method == "boundary_state" else ufl.zero(len(layout), *row)
        mass, momentum, energy, scalars = layout.split(_rows(usual))
        defaults = mass, ufl.as_tensor(momentum), energy, *scalars
        parts = dict(zip(layout.names, defaults, strict=True))
        for name, given in value.items():
            if name not in parts:
                fix = suggest(str(name), parts)
                raise InputError(f"{show(name)} is not a part of the state or of `scalars`. {fix}")
            part, shape = as_expression(given), ufl.as_ufl(parts[name]).ufl_shape
            if (method, name, part.ufl_shape, shape) == ("source", "momentum", (2,), (3,)):
                layout, shape = replace(layout, dimension=2), (2,)  # To be turned about the axis.
            while law.dimension == 1 and len(part.ufl_shape) < len(shape):
                part = ufl.as_tensor([part])
            if isinstance(part, ufl.classes.Zero):
                part = ufl.zero(*shape)
            if part.ufl_shape != shape:
                raise InputError(f"{show(name)} has shape {part.ufl_shape}. Give it shape {shape}.")
            parts[name] = part
        mass, momentum, energy, *scalars = parts.values()
        return ufl.as_tensor(layout.join(mass, _rows(momentum), energy, scalars)) if value else None

    def is_held(self, name: str) -> bool:
        """Whether Fᵥ holds a boundary to its state. Through the shock comes the stream's flux."""
        return name != "shock" if name in Euler.roles else not self._has_given_flux(name)

    def _has_given_flux(self, name: str) -> bool:
        arguments = name, self.u, self.normal, self.x
        takes = self._takes("boundary_flux", arguments)
        return takes and super().call("boundary_flux", *arguments) is not None

    def _changes_the_flux(self, state: Expr, name: str, *where: Expr) -> bool:
        """Whether a boundary's state is not Euler's. No scalar is carried through a wall."""
        if (usual := Euler.boundary_state(self.law, name, *where)) is None:
            return True
        if name in ("wall", "symmetry") and self.law.layout.scalars:
            return not self.agree(self._of_the_gas(state), self._of_the_gas(usual))
        return not self._identical(state, usual)

    def _of_the_gas(self, value: Expr) -> Expr:
        """The rows of the mass, the momentum and the energy."""
        mass, momentum, energy, _ = self.law.layout.split(_rows(value))
        return ufl.as_tensor([mass, *momentum, energy])

    def _identical(self, own: Expr, usual: Expr) -> bool:
        return self.record("boundary_flux", own) == self.record("boundary_flux", usual)


class BodyRecorder(EulerRecorder):
    """The same around a body, with the homotopy in `SHARE`."""

    def __init__(self, law: Euler, dimension: int, axis: Sequence[float], revolved: bool) -> None:
        """``axis`` has the y and z of the body's axis, about which a plane may be ``revolved``."""
        super().__init__(law, dimension, space_time=False)
        self._axis, self._share = axis, self.parameter(SHARE)
        self._revolved = revolved and dimension == 2

    def gas(self) -> dict[str, Formula]:
        """The formulas that a `RecordedEuler` needs beside those of any law."""
        calls: dict[str, tuple] = dict.fromkeys(_OF_THE_STATE, (self.u,))
        calls["upstream_state"] = ()
        if self.law.dimension == 2:
            calls["radial_source"] = self.u, self.x
        gas = {name: self.record(name, self.call(name, *given)) for name, given in calls.items()}
        slopes = self.slope(self.call("temperature", self.u))
        gas["temperature_slopes"] = self.record("temperature", slopes)
        for name, formula in gas.items():
            if formula.varies and name != "radial_source":
                raise InputError(
                    f"{self.name}.{name} depends on the position. Write it in u alone."
                )
        if names := self.law.layout.scalars:
            numbers = as_expression([self._required("schmidt_number", name) for name in names])
            gas["schmidt_number"] = self.record("schmidt_number", numbers)
        return gas

    def leaves_the_gas_alone(self) -> bool:
        """Whether the sources, the viscous flux and the boundaries act on the scalars alone."""
        terms = [self.source(), *map(self.viscous_term, ("viscous_flux", "viscous_source"))]
        on_gas = (self.record("source", self._of_the_gas(t)) for t in terms if t is not None)
        if not all(formula.vanishes for formula in on_gas):
            return False
        places = [(name, self.u, self.normal, self.x) for name in Euler.roles]
        fluxes = (
            (self.call("boundary_flux", *at), Euler.boundary_flux(self.law, *at)) for at in places
        )
        return all(self.agree(*map(self._of_the_gas, pair)) for pair in fluxes)

    def source(self) -> Expr | None:
        """The user's source; in space, a planar one is turned about the axis."""
        if (source := super().source()) is None:
            return None
        planar = self.law.dimension == 3 and source.ufl_shape == (self.law.components - 1,)
        return self._share * (self._revolved_source() if planar else source)

    def viscous(self, boundaries: Sequence[str]) -> ViscousFormulas | None:
        """The terms that take the gradient, and what a wall does to any scalars."""
        if (formulas := super().viscous(boundaries)) is None and self.law.layout.scalars:
            return ViscousFormulas(None, None, None, self.boundary_slopes(boundaries))
        if formulas and formulas.flux and self._revolved:
            stress = self._share * self._hoop_stress()
            return replace(formulas, hoop_stress=self.record("viscous_flux", stress))
        return formulas

    def viscous_term(self, method: str) -> Expr | None:
        """The user's term. About an axis it has the hoop strain, if it can take that."""
        if (term := super().viscous_term(method)) is None:
            return None
        if self._revolved and (whole := self._in_space(method, term)) is not None:
            term = self._on_meridian(whole)
        return self._share * term

    def boundary_flux(self, name: str) -> Formula | None:
        """The user's flux, blended with Euler's if it differs."""
        arguments = name, self.u, self.normal, self.x
        own = self.call("boundary_flux", *arguments)
        usual = Euler.boundary_flux(self.law, *arguments)
        self.state(f"boundary_flux({name!r})", own)
        if self._identical(own, usual):
            return self.record(name, usual)
        if name == "shock":
            raise InputError(
                f"{self.name} changes the boundary 'shock', which is the jump from the freestream. "
                "Test the name, and return None for the boundaries that stay as they are."
            )
        return self.record(name, usual + self._share * (own - usual))

    def _revolved_source(self) -> Expr:
        """The planar source, with y the radius and the momentum across the axis all along y."""
        planar, x = self.law.in_dimension(2), self.x
        density, (axial, *crosswise), energy, scalars = self.law.layout.split(self.u)
        across = ufl.sqrt(crosswise[0] ** 2 + crosswise[1] ** 2 + _TINY)
        radius = ufl.sqrt((x[1] - self._axis[0]) ** 2 + (x[2] - self._axis[1]) ** 2)
        place = ufl.as_vector([x[0], self._axis[0] + radius])

        def source(radial: Expr) -> Expr:
            at = ufl.as_vector(planar.layout.join(density, [axial, radial], energy, scalars)), place
            return self.expression(planar, "source", at, planar.source(*at))

        outward, inward = source(across), source(-across)
        mirror = ufl.as_vector(planar.layout.join(1, [1, -1], 1, [1] * len(scalars)))
        if not self.agree(outward, ufl.elem_mult(inward, mirror)):
            raise InputError(
                f"{self.name}.source has {planar.components} entries, and tells +y from −y, so it "
                f"has no one meaning in three dimensions. Return {self.law.components} there: "
                "len(u) says which is wanted."
            )
        mass, (thrust, push), heat, rates = planar.layout.split(outward)
        turned = [push * entry / across for entry in crosswise]
        return ufl.as_vector(self.law.layout.join(mass, [thrust, *turned], heat, rates))

    def _in_space(self, method: str, planar: Expr) -> Expr | None:
        """A term in three dimensions on the meridian z = 0; None if it is for the plane alone."""
        law, layout = self.law.in_dimension(3), self.law.layout
        density, momentum, energy, scalars = layout.split(self.u)
        u = ufl.variable(ufl.as_vector(law.layout.join(density, [*momentum, 0], energy, scalars)))
        slopes = layout.split([[*self.gradient[i, :], 0] for i in range(len(layout))])

        def term(hoop_slope: Expr) -> Expr:
            turning = [*slopes.momentum, [0, 0, hoop_slope]]
            rows = law.layout.join(slopes.mass, turning, slopes.energy, slopes.scalars)
            at = u, ufl.as_matrix(rows), ufl.as_vector([*self.x, self._axis[1]])
            return self.expression(law, method, at, getattr(law, method)(*at))

        try:
            same = self.agree(self._on_meridian(term(0)), planar)
        except Exception:  # Its lists are too short, or its indices are those of the plane.
            return None
        return term(self._hoop_slope) if same else None

    def _on_meridian(self, whole: Expr) -> Expr:
        """A source or a flux in three dimensions, without its parts along z."""
        rows = [[row[0], row[1]] if row.ufl_shape else row for row in _rows(whole)]
        return as_expression(self.law.layout.join(*self.law.in_dimension(3).layout.split(rows)))

    def _hoop_stress(self) -> Expr:
        """τ_θθ. For a planar law it is τ_yy of the same flow turned a quarter about the axis."""
        planar, layout = Recorder.viscous_term(self, "viscous_flux"), self.law.layout
        if (whole := self._in_space("viscous_flux", planar)) is not None:
            return replace(layout, dimension=3).split(_rows(whole)).momentum[2][2]
        slopes = layout.split([[self.gradient[i, 0], 0] for i in range(len(layout))])
        turning = [slopes.momentum[0], [0, self._hoop_slope]]
        gradient = ufl.as_matrix(layout.join(slopes.mass, turning, slopes.energy, slopes.scalars))
        density, (axial, radial), energy, scalars = layout.split(self.u)
        at_rest = layout.join(density, [axial, 0], energy - 0.5 * radial**2 / density, scalars)
        turned = self.call("viscous_flux", ufl.variable(ufl.as_vector(at_rest)), gradient, self.x)
        return layout.split(_rows(turned)).momentum[1][1]

    @property
    def _hoop_slope(self) -> Expr:
        """∂(ρw)/∂z on the meridian, which is ρv over the radius."""
        return self.law.layout.split(self.u).momentum[1] / (self.x[1] - self._axis[0])


def _rows(value: Expr) -> list[Expr]:
    """The part of a vector or a matrix that belongs to each component."""
    if len(value.ufl_shape) == 1:
        return list(value)
    return [value[i, :] for i in range(value.ufl_shape[0])]


def recorder_for(law: Law, coordinates: int, space_time: bool) -> Recorder:
    """The recorder of any law on a user's mesh."""
    if isinstance(law, Euler):
        return EulerRecorder(law, coordinates, space_time)
    return Recorder(law, coordinates, space_time)
