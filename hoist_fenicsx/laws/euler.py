"""The Euler equations, of any gas."""

from collections.abc import Mapping, Sequence
from math import pi
from numbers import Real
from types import MappingProxyType
from typing import Self

import numpy as np
import ufl

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.base import Expr, Law
from hoist_fenicsx.laws.gases.model import GasModel, Thermal
from hoist_fenicsx.laws.gases.perfect import AIR_PRANDTL, SUTHERLAND, PerfectGas
from hoist_fenicsx.laws.gases.stream import Freestream
from hoist_fenicsx.laws.gases.symbols import linearized
from hoist_fenicsx.laws.gases.tabulated import TabulatedGas
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.messages import show, suggest

_ROUNDING = 0.02
"""The width over which |λ| is rounded off at zero, as a fraction of the sound speed."""
_WEAK = 3e-3
"""A jump of less than this share of the density is too small to divide by."""
_LEAST_NORMAL = 1e-6
"""Keeps the direction in space of a face of constant time defined."""


class Euler(Law):
    """u = (ρ, ρv, ρE, and ρφ for each scalar φ), in units of the freestream's density and speed.

    In these units the flow behind a bow shock tends to a limit as the Mach number grows, so one
    set of solver settings serves every Mach number. The boundaries are ``wall``, ``symmetry``,
    ``inflow`` (a far field), ``outflow`` (supersonic) and ``shock`` (the lead shock).

    A source or a viscous flux may be a dictionary by ``mass``, ``momentum``, ``energy`` and the
    scalars' names. So may a boundary's state or flux, which stays Euler's in the other entries.

    Attributes:
        scalars: The name of each scalar that the gas carries, with its value in the stream.
        gamma: The ratio of specific heats; of a gas that is not perfect, the stream's ρc²/p.
        angle_of_attack: The angle of the stream from +x toward +y, in degrees.
        entropy_fix: The least wave speed in Roe's flux (Harten's δ), as a fraction of the sound
            speed. The flux preserves shocks only when it is zero.
        contact_fix: The same for entropy and shear waves alone. It leaves shocks exact but not
            slip lines, and keeps spurious eddies from settling at a stagnation point.
        contact_cutoff: The inverse of the Mach number beyond which that fades out, so that slip
            lines beside fast flow stay exact; zero for never.
    """

    mach: float
    gamma: float = 1.4
    angle_of_attack: float = 0.0
    entropy_fix: float = 0.0
    contact_fix: float = 0.0
    contact_cutoff: float = 0.0
    # What the gas needs of the stream, in SI units.
    _stream_density: float = 1.0
    _stream_speed: float = 1.0
    _stream_energy: float = 1.0
    _stream_temperature: float = 1.0
    _stream_viscosity: float = 1.0
    _stream_prandtl: float = AIR_PRANDTL

    scalars: Mapping[str, Expr] = MappingProxyType({})

    dimension, components = 2, 4
    roles: tuple[str, ...] = ("wall", "symmetry", "inflow", "outflow", "shock")
    costly_roles = ("inflow",)

    def __repr__(self) -> str:
        """The class, its parameters, its dimension and its scalars."""
        gas = ", tabulated" if self.gas_table else ""
        scalars = f", carrying {self._carried}" if self._carried else ""
        return f"{super().__repr__()} in {self.dimension}D{gas}{scalars}"

    def in_stream(self, stream: Freestream, prandtl: float = AIR_PRANDTL) -> Self:
        """This law for the gas of a stream. The Prandtl number is for a perfect one."""
        names = "density", "speed", "energy", "temperature", "viscosity"
        own = {f"_stream_{name}": getattr(stream, name) or 1.0 for name in names}
        own |= {"mach": stream.mach, "gamma": stream.gamma, "_stream_prandtl": prandtl}
        return Law.with_parameters(self, own | {"gas_table": stream.table})

    @property
    def gas(self) -> GasModel:
        """The thermodynamics and the transport."""
        kelvins = self._stream_temperature
        if self.gas_table is None:
            return PerfectGas(self.mach, self.gamma, SUTHERLAND / kelvins, self._stream_prandtl)
        stream = self._stream_density, self._stream_speed, self._stream_energy, kelvins
        return TabulatedGas(self.mach, self.gamma, self.gas_table, *stream, self._stream_viscosity)

    def in_dimension(self, dimension: int) -> Self:
        """This law with so many directions in space."""
        components = len(Layout(dimension, tuple(self._carried)))
        return Law.with_parameters(self, {"dimension": dimension, "components": components})

    def carrying(self, scalars: Mapping[str, Expr]) -> Self:
        """This law with some scalars, each with its value in the stream."""
        return Law.with_parameters(self, {"scalars": dict(scalars)}).in_dimension(self.dimension)

    @property
    def layout(self) -> Layout:
        """The names and the places of the state's components."""
        return Layout(self.dimension, tuple(self._carried))

    def scalar(self, u: Expr, name: str) -> Expr:
        """The value φ of one of the `scalars`, in any dimension, in UFL or on arrays."""
        values = Layout.of(u, tuple(self._carried)).scalar_values(u)
        if name not in values:
            fix = suggest(str(name), values) if values else "Declare it in `scalars`."
            raise InputError(f"{show(name)} is not a scalar of {type(self).__name__}. {fix}")
        return values[name]

    def gradient_of(self, value: Expr, u: Expr, gradient: Expr) -> Expr:
        """The gradient of a function of the state alone, such as the velocity or a scalar."""
        state = ufl.variable(u) if u._ufl_is_terminal_ else u
        value = ufl.replace(value, {u: state})
        return ufl.dot(ufl.diff(linearized(value, {state: state.ufl_operands[0]}), state), gradient)

    def schmidt_number(self, name: str) -> Expr:
        """μ/ρD for a scalar's diffusion in a viscous flow: the Prandtl number, unless redefined."""
        return self._stream_prandtl

    def viscous_boundary_flux(
        self, name: str, flux: Sequence[Expr], state: Expr, normal: Expr, x: Expr
    ) -> Sequence[Expr]:
        """None at all: the plain gas holds nothing to a value."""
        return [0 * entry for entry in flux]

    @property
    def incidence(self) -> Expr:
        """The angle of attack in radians."""
        return pi / 180 * self.angle_of_attack

    def upstream_state(self) -> Sequence[Expr]:
        """The freestream."""
        direction = [ufl.cos(self.incidence), ufl.sin(self.incidence), 0.0][: self.dimension]
        energy = 0.5 + self.gas.upstream_energy
        return self.layout.join(1.0, direction, energy, list(self._carried.values()))

    def upstream_direction(self) -> Expr:
        """The x and y of the stream's direction, as an array."""
        return np.array(self.layout.split(self.upstream_state()).momentum[:2], dtype=float)

    @property
    def upstream_pressure(self) -> Expr:
        """The freestream's pressure."""
        return self.pressure(self.upstream_state()) + self.gas.excess_pressure

    def upstream_flux(self, normal: Expr, x: Expr) -> Sequence[Expr]:
        """The freestream's F·n on arrays."""
        flux = self.normal_flux(np.array(self.upstream_state(), dtype=float), normal, x)
        return [own + more for own, more in zip(flux, self._excess_flux(normal), strict=True)]

    def velocity(self, u: Expr) -> Expr:
        """v, as a UFL vector."""
        return self._momentum(u) / u[0]

    def internal_energy(self, u: Expr) -> Expr:
        """ρe. Like the next seven methods it accepts arrays too, components first."""
        density, momentum, energy, _ = self.layout.split(u)
        return energy - 0.5 * sum(entry**2 for entry in momentum) / density

    def thermal(self, u: Expr) -> Thermal:
        """ρ and ρe, which is the state that the `gas` takes."""
        return u[0], self.internal_energy(u)

    def pressure(self, u: Expr) -> Expr:
        """The static pressure p."""
        return self.gas.pressure(self.thermal(u))

    def enthalpy(self, u: Expr) -> Expr:
        """The total enthalpy H."""
        return (u[self.layout.energy] + self.pressure(u)) / u[0]

    def sound_speed(self, u: Expr) -> Expr:
        """The speed of sound c."""
        return self.gas.sound_speed(self.thermal(u), self.pressure(u))

    def temperature(self, u: Expr) -> Expr:
        """The temperature over the freestream's."""
        return self.gas.temperature(self.thermal(u), self.pressure(u) / self.upstream_pressure)

    def temperature_slopes(self, u: Expr) -> Sequence[Expr]:
        """∂T/∂u."""
        v = self.layout.velocity(u)
        by_density, by_energy = self.gas.temperature_slopes(self.thermal(u))
        by_density += 0.5 * by_energy * sum(entry**2 for entry in v)
        return self.layout.join(by_density, [-by_energy * entry for entry in v], by_energy)

    def positive(self, u: Expr) -> Sequence[Expr]:
        """Density and pressure; in a table's gas, the energy stands for that, being quicker."""
        return self.thermal(u) if self.gas_table else (u[0], self.pressure(u))

    def flux(self, u: Expr, x: Expr) -> Expr:
        """The fluxes of mass, momentum, energy and the scalars."""
        v, p, axes = self.velocity(u), self.pressure(u), range(self.dimension)
        _, momentum, energy, scalars = self.layout.split(u)
        stress = [[momentum[i] * v[j] + (p if i == j else 0) for j in axes] for i in axes]
        enthalpy, *carried = ([entry * v[j] for j in axes] for entry in (energy + p, *scalars))
        return ufl.as_matrix(self.layout.join(momentum, stress, enthalpy, carried))

    def normal_flux(self, u: Expr, normal: Expr, x: Expr) -> Sequence[Expr]:
        """F·n on arrays."""
        speed, p = normal_velocity(u, normal), self.pressure(u)
        density, momentum, energy, scalars = self.layout.split(u)
        force = [entry * speed + p * normal[i] for i, entry in enumerate(momentum)]
        carried = [entry * speed for entry in scalars]
        return self.layout.join(density * speed, force, (energy + p) * speed, carried)

    def numerical_flux(self, left: Expr, right: Expr, normal: Expr, x: Expr) -> Expr:
        """Roe's (1981) flux through a face, which moves if the normal has an entry for the time.

        The entropy fix acts on expansions alone. Each wave's |λ| is λ times a smooth sign of λ, so
        that it vanishes on a face that holds a jump.
        """
        n, size, rate = ufl.as_vector([normal[j] for j in range(self.dimension)]), 1, 0
        if len(normal) > self.dimension:
            size, rate = ufl.sqrt(ufl.dot(n, n) + _LEAST_NORMAL**2), normal[self.dimension]
        before, after = (self._through(u, n, x) + rate * u for u in (left, right))
        velocity, enthalpy, scalars, c, slopes = self._roe_average(left, right)
        v = ufl.as_vector(velocity)
        opening = ufl.dot(self.velocity(right) - self.velocity(left), n)
        speeds = {family: ufl.dot(v, n) + family * c * size + rate for family in (-1, 0, 1)}
        signs, fixes = {}, {}
        for family, speed in speeds.items():
            shift, floor, width = self._smoothing(family, left, right, v, c, size, opening)
            root = ufl.sqrt((speed + shift) ** 2 + floor + width**2)
            signs[family], fixes[family] = (speed + shift) / root, floor / root

        def by_waves(factors: dict[int, Expr], jump: Expr) -> Expr:
            """All is first scaled as the entropy wave; the acoustic pair gets the difference."""
            total = factors[0] * jump
            for family in (-1, 1):
                local = v, enthalpy, scalars, family * c, slopes
                amplitude, shape = self._acoustic_wave(*local, n / size, jump)
                total += (factors[family] - factors[0]) * amplitude * shape
            return total

        if self._has_own_flux or self.gas_table:
            # Roe's matrix no longer turns the jump in the state into that in the flux. Damping the
            # latter keeps every shock exact, since there it is zero.
            damping = by_waves(signs, after - before) + by_waves(fixes, right - left)
        else:
            magnitudes = {k: speeds[k] * signs[k] + fixes[k] for k in speeds}
            damping = by_waves(magnitudes, right - left)
        return 0.5 * (before + after - damping)

    def initial_guess(self, x: Expr) -> Expr:
        """The freestream."""
        return self.upstream_state()

    def boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The mirror image at a wall, the state inside at an outlet, or the freestream."""
        if name in ("wall", "symmetry"):
            n = ufl.as_vector([normal[j] for j in range(self.dimension)])
            return u - self._state(0, 2 * ufl.dot(self._momentum(u), n) * n, 0)
        upstream = ufl.as_vector(self.upstream_state())
        return {"outflow": u, "inflow": upstream, "shock": upstream}.get(name)

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The flux through each boundary of a steady flow."""
        if len(normal) > self.dimension or name not in self.roles:
            return None
        if name in ("wall", "symmetry"):
            reflection = u[0] * self.sound_speed(u) * normal_velocity(u, normal)
            return self._static_flux(u, normal, x) + self._state(0, reflection * normal, 0)
        upstream = ufl.as_vector(self.upstream_state())
        if name == "inflow":
            return self.numerical_flux(u, upstream, normal, x)
        if name == "outflow":
            return self._through(self._choked(u, normal), normal, x)
        return self._through(upstream, normal, x) + ufl.as_vector(self._excess_flux(normal))

    def wall_flux(self, u: Expr, normal: Expr, x: Expr) -> Sequence[Expr]:
        """The flux through the wall on arrays: the pressure once sound has stopped v·n."""
        p = self.pressure(u) + u[0] * self.sound_speed(u) * normal_velocity(u, normal)
        return self.layout.join(0 * p, [p * n for n in normal], 0 * p)

    def outgoing_wave(self, u: Expr, normal: Expr, jump: Expr) -> tuple[Expr, Expr]:
        """The acoustic wave that travels along the normal at v·n + c."""
        local = self.velocity(u), self.enthalpy(u), self._per_mass(u), self.sound_speed(u)
        return self._acoustic_wave(*local, self.gas.pressure_slopes(self.thermal(u)), normal, jump)

    def outgoing_ray(self, u: Expr, normal: Expr) -> Expr:
        """v + c n."""
        return self.velocity(u) + self.sound_speed(u) * normal

    def front_speed(self, behind: Expr, ahead: Expr, normal: Expr, x: Expr, acoustic: Expr) -> Expr:
        """Roe's wave speed, corrected to the jump conditions of any gas. A fan's head is faster."""
        velocity, _, _, c, slopes = self._roe_average(behind, ahead)
        v = np.array(velocity)
        drift = (v * normal).sum(axis=0)

        def amplitude(jump: Expr) -> Expr:
            mass, momentum = jump[0], jump[self.layout.momentum]
            internal = ((0.5 * mass * v - momentum) * v).sum(axis=0) + jump[self.layout.energy]
            pressure = slopes[0] * mass + slopes[1] * internal
            return 0.5 * (pressure / c + (momentum * normal).sum(axis=0) - mass * drift) / c

        fluxes = np.subtract(
            self.normal_flux(behind, normal, x), self.normal_flux(ahead, normal, x)
        )
        strength, least = amplitude(behind - ahead), (_WEAK * ahead[0]) ** 2
        shock = (amplitude(fluxes) * strength + least * (drift + c)) / (strength**2 + least)
        head = normal_velocity(ahead, normal) + self.sound_speed(ahead)
        return np.where(acoustic, np.maximum(shock, head), drift)

    def radial_source(self, u: Expr, x: Expr) -> Expr:
        """The push of the pressure on the sides of a thin wedge around the x axis."""
        push = self.layout.split(self._static_flux(u, ufl.as_vector([0, 1]), x)).momentum[1]
        return self._state(0, [0, push], 0)

    def flow_work(self, u: Expr) -> tuple[int, Expr]:
        """p: diffusing ρH keeps a uniform H so (Jameson, Schmidt and Turkel, 1981)."""
        return self.layout.energy, self.pressure(u)

    def dissipative(self, amount: float) -> Self:
        """This law with Harten's fix on every wave."""
        return self.with_parameters({"entropy_fix": amount})

    @property
    def _carried(self) -> Mapping[str, Expr]:
        """The `scalars`, unless a subclass has that name for something of its own."""
        if not (isinstance(scalars := self.scalars, Mapping) and scalars):
            return {}
        numeric = all(isinstance(value, Real | ufl.classes.Expr) for value in scalars.values())
        return scalars if numeric else {}

    @property
    def _has_own_flux(self) -> bool:
        kind = type(self)
        if self._carried and kind.internal_energy is not Euler.internal_energy:
            return True
        return (kind.flux, kind.pressure) != (Euler.flux, Euler.pressure)

    def _through(self, u: Expr, normal: Expr, x: Expr) -> Expr:
        rows = self.flux(u, x)
        if isinstance(rows, list | tuple):
            rows = ufl.as_matrix([[row[j] for j in range(self.dimension)] for row in rows])
        return ufl.dot(rows, normal)

    def _excess_flux(self, normal: Expr) -> list[Expr]:
        """What the gas's `excess_pressure` adds to the freestream's F·n, in UFL or on arrays."""
        push = [self.gas.excess_pressure * normal[j] for j in range(self.dimension)]
        work = normal_velocity(self.upstream_state(), push)
        return self.layout.join(0 * push[0], push, work, [0 * push[0] for _ in self._carried])

    def _static_flux(self, u: Expr, normal: Expr, x: Expr) -> Expr:
        """F·n of the same gas without its motion along the normal."""
        if not self._has_own_flux:
            return self._state(0, self.pressure(u) * normal, 0)
        speed = normal_velocity(u, normal)
        return self._through(u - u[0] * self._state(0, speed * normal, speed**2 / 2), normal, x)

    def _roe_average(self, left: Expr, right: Expr) -> tuple[Expr, ...]:
        """Roe's means of v, H, the scalars, c and the pressure's slopes, on arrays too.

        They are written so that no term can cancel in cold gas.
        """
        share, axes = 1 / (1 + (left[0] / right[0]) ** 0.5), range(1, 1 + self.dimension)
        jump = [right[i] / right[0] - left[i] / left[0] for i in axes]
        v = [left[i] / left[0] + share * jump[i - 1] for i in axes]
        before, after = ((self.internal_energy(u) + self.pressure(u)) / u[0] for u in (left, right))
        shear = 0.5 * share * (1 - share) * sum(entry**2 for entry in jump)
        static = (1 - share) * before + share * after + shear
        chi, kappa = slopes = self.gas.mean_slopes(self.thermal(left), self.thermal(right), share)
        sides = zip(self._per_mass(left), self._per_mass(right), strict=True)
        scalars = [first + share * (second - first) for first, second in sides]
        enthalpy = static + 0.5 * sum(entry**2 for entry in v)
        return v, enthalpy, scalars, (chi + kappa * static) ** 0.5, slopes

    def _smoothing(
        self, family: int, left: Expr, right: Expr, v: Expr, c: Expr, size: Expr, opening: Expr
    ) -> tuple[Expr, Expr, Expr]:
        """For one family of waves: a shift of its speed, its least square, and the rounding."""
        if family:
            least = ufl.max_value(opening, 0)
        else:
            fading = self.contact_cutoff**2 * ufl.dot(v, v) / c**2
            least = self.contact_fix * c * size / (1 + fading**2)
        return 0, least**2 + (self.entropy_fix * c * size) ** 2, _ROUNDING * c * size

    def _acoustic_wave(
        self,
        v: Expr,
        enthalpy: Expr,
        scalars: Expr,
        c: Expr,
        slopes: Expr,
        normal: Expr,
        jump: Expr,
    ) -> tuple[Expr, Expr]:
        """l·jump and r, for the wave that moves at c along the normal, relative to the gas."""
        mass, momentum, energy = jump[0], self._momentum(jump), jump[self.layout.energy]
        internal = 0.5 * ufl.dot(v, v) * mass - ufl.dot(v, momentum) + energy
        pressure = slopes[0] * mass + slopes[1] * internal
        amplitude = 0.5 * (pressure / c + ufl.dot(momentum - mass * v, normal)) / c
        return amplitude, self._state(1, v + c * normal, enthalpy + c * ufl.dot(v, normal), scalars)

    def _choked(self, u: Expr, normal: Expr) -> Expr:
        """The state itself if it leaves supersonically; else the sonic state that it expands to.

        This keeps the problem well posed for iterates whose outlet is not yet supersonic.
        """
        c, g = self.sound_speed(u), self.gas.effective_gamma(self.thermal(u))
        sonic = (2 + (g - 1) * normal_velocity(u, normal) / c) / (g + 1)
        cooling = ufl.max_value(ufl.min_value(sonic, 1), 0.1)
        density = u[0] * ufl.exp(2 / (g - 1) * ufl.ln(cooling))
        v = self.velocity(u) + 2 * c * (1 - cooling) / (g - 1) * normal
        energy = cooling**2 * self.internal_energy(u) / u[0] + 0.5 * ufl.dot(v, v)
        return density * self._state(1, v, energy, self._per_mass(u))

    def _momentum(self, u: Expr) -> Expr:
        return ufl.as_vector(self.layout.split(u).momentum)

    def _per_mass(self, u: Expr) -> list[Expr]:
        return list(self.layout.scalar_values(u).values())

    def _state(self, mass: Expr, momentum: Expr, energy: Expr, scalars: Expr = None) -> Expr:
        return ufl.as_vector(self.layout.join(mass, momentum, energy, scalars))


def normal_velocity(u: Expr, normal: Expr) -> Expr:
    """v·n, in UFL or on arrays."""
    return sum(u[1 + i] * normal[i] for i in range(len(normal))) / u[0]
