"""A user's subclass of `Euler`, recorded, for the flow past a body."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import ufl

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Expr, Law
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.formula import Formula
from hoist_fenicsx.laws.recorded import RecordedLaw
from hoist_fenicsx.laws.recording import Recorder, as_expression, redefines

SHARE = "_share"
"""The parameter of the homotopy from Euler's source and boundaries, at 0, to the user's, at 1."""
_OF_THE_STATE = ("pressure", "sound_speed", "temperature")
_TINY = 1e-20


@dataclass(frozen=True)
class RecordedEuler(RecordedLaw, Euler):
    """The user's equations where the solvers expect Euler's. Only the lengths are scaled.

    Attributes:
        methods: The formulas of the methods that describe the gas, by name.
    """

    methods: Mapping[str, Formula] = field(default_factory=dict)
    gas_table: Any = field(default=None, repr=False, compare=False)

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
        super().__init__(law.in_dimension(dimension), coordinates, space_time)

    def call(self, method: str, *arguments: Expr) -> Expr | None:
        """What a method returns; for a boundary, what Euler's does if that is nothing."""
        value = super().call(method, *arguments)
        if method == "boundary_state" and value is None:
            return Euler.boundary_state(self.law, *arguments)
        if method == "boundary_flux" and (value is None or not redefines(self.law, method)):
            state = self.call("boundary_state", *arguments)
            usual = Euler.boundary_state(self.law, *arguments)
            if state is not None and (usual is None or not self._identical(state, usual)):
                return self.law.numerical_flux(self.u, state, self.normal, self.x)
            return Euler.boundary_flux(self.law, *arguments)
        return value

    def _identical(self, own: Expr, usual: Expr) -> bool:
        return self.record("boundary_flux", own) == self.record("boundary_flux", usual)


class BodyRecorder(EulerRecorder):
    """The same around a body, with the homotopy in `SHARE`."""

    def __init__(self, law: Euler, dimension: int, axis: Sequence[float]) -> None:
        """``axis`` has the y and z of the body's axis, in the case's unit."""
        super().__init__(law, dimension, space_time=False)
        self._axis, self._share = axis, self.parameter(SHARE)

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
        return gas

    def source(self) -> Expr | None:
        """The user's source; in space, a planar one is turned about the axis."""
        if (source := super().source()) is None:
            return None
        planar = self.law.dimension == 3 and source.ufl_shape == (4,)
        return self._share * (self._revolved_source() if planar else source)

    def boundary_flux(self, name: str) -> Formula | None:
        """The user's flux, blended with Euler's if it differs."""
        arguments = name, self.u, self.normal, self.x
        own, usual = (
            self.call("boundary_flux", *arguments),
            Euler.boundary_flux(self.law, *arguments),
        )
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
        u, x = self.u, self.x
        across = ufl.sqrt(u[2] ** 2 + u[3] ** 2 + _TINY)
        radius = ufl.sqrt((x[1] - self._axis[0]) ** 2 + (x[2] - self._axis[1]) ** 2)
        place = ufl.as_vector([x[0], self._axis[0] + radius])
        planar = self.law.in_dimension(2)
        outward, inward = (
            as_expression(planar.source(ufl.as_vector([u[0], u[1], momentum, u[4]]), place))
            for momentum in (across, -across)
        )
        if not self.agree(outward, ufl.elem_mult(inward, ufl.as_vector([1, 1, -1, 1]))):
            raise InputError(
                f"{self.name}.source has 4 entries, and tells +y from −y, so it has no one meaning "
                "in three dimensions. Return 5 there: len(u) says which is wanted."
            )
        turned = (outward[2] * u[i] / across for i in (2, 3))
        return ufl.as_vector([outward[0], outward[1], *turned, outward[3]])


def recorder_for(law: Law, coordinates: int, space_time: bool) -> Recorder:
    """The recorder of any law on a user's mesh."""
    if isinstance(law, Euler):
        return EulerRecorder(law, coordinates, space_time)
    return Recorder(law, coordinates, space_time)
