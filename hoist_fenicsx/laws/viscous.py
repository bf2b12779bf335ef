"""The laminar Navier–Stokes equations, as a wrapper that adds viscous terms to a gas.

The methods take and give lists of scalars, which may be UFL or arrays. So the heat flux that is
reported comes from the same lines as the forms.
"""

from collections.abc import Mapping, Sequence
from typing import Self

import ufl

from hoist_fenicsx.laws.base import Expr, Law, Rows
from hoist_fenicsx.laws.euler import Euler, normal_velocity
from hoist_fenicsx.laws.wrappers import Wrapper, added

STEFAN_BOLTZMANN = 5.670374419e-8
_UPSTREAM = 8.0
"""An outlet looks this many times 1/penalty upstream, which is about an eighth of its cell."""


class NavierStokes(Wrapper):
    """div(F − Fᵥ) = S, with Stokes's hypothesis, and the viscosity and conductivity of the gas.

    Temperatures are over the freestream's. The wall does not slip. The shock has no viscous term,
    so the whole flux through it is the freestream's.

    Attributes:
        viscosity: The freestream's, which is 1/Re in these units.
        isothermal: 1 if the wall is held at `wall_temperature`, and 0 if its heat flux is given.
        emission: In that case the wall takes this times T⁴, and nothing if it is adiabatic.
        expansion: The fall of ln p in a unit of length, to expect of the gas at the outlet.
    """

    inner: Euler
    revolved = False
    viscosity: float
    isothermal: float
    wall_temperature: float
    emission: float
    expansion: float

    def __init__(self, inner: Euler, transport: Mapping[str, Expr]) -> None:
        """``transport`` has a value for each attribute."""
        super().__init__(inner)
        self._transport, self.viscous = dict(transport), True
        vars(self).update(transport)

    def parameters(self) -> dict[str, Expr]:
        """The gas's parameters, and the attributes."""
        return self.inner.parameters() | self._transport

    def with_parameters(self, values: Mapping[str, Expr]) -> Self:
        """A copy with other numbers, or UFL constants, for some parameters."""
        own = {name: values.get(name, value) for name, value in self._transport.items()}
        others = {name: value for name, value in values.items() if name not in own}
        return type(self)(self.inner.with_parameters(others), own)

    def dissipative(self, amount: float) -> Self:
        """This law with a numerical flux that damps every wave."""
        return type(self)(self.inner.dissipative(amount), self._transport)

    def transport(self, u: Expr) -> tuple[Expr, Expr]:
        """The viscosity μ and the conductivity k."""
        mu, k = self.inner.gas.transport(self.inner.thermal(u), self.inner.temperature(u))
        return self.viscosity * mu, self.viscosity * k

    def about_axis(self) -> Self:
        """This planar law with the hoop strain v/y in the divergence of the velocity."""
        return Law.with_parameters(self, {"revolved": True})

    def viscous_flux(self, u: Expr, gradient: Rows, x: Expr) -> Rows:
        """The terms of Navier and Stokes, and the inner law's own."""
        molecular = self._molecular_flux(u, gradient, self._hoop_strain(u, x))
        return added(molecular, self.inner.viscous_flux(u, gradient, x))

    def penalty_flux(self, u: Expr, gradient: Rows, jump: Rows, x: Expr) -> Rows:
        molecular = self._molecular_flux(u, jump, hoop_strain=0)
        return added(molecular, self.inner.penalty_flux(u, gradient, jump, x))

    def hoop_stress(self, u: Expr, gradient: Rows, x: Expr) -> Expr:
        """τ_θθ in a flow about the x axis."""
        strain, hoop_strain = self._strain(u, gradient), self._hoop_strain(u, x)
        bulk = 2 / 3 * (strain[0][0] + strain[1][1] + hoop_strain)
        molecular = self.transport(u)[0] * (2 * hoop_strain - bulk)
        return molecular + self.inner.hoop_stress(u, gradient, x)

    def boundary_flux(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The gas's own. But the outlet does not choke, since that would drain a boundary layer."""
        if name == "outflow":
            return ufl.dot(self.flux(u, x), normal)
        return super().boundary_flux(name, u, normal, x)

    def entering_flux(self, u: Expr, slope: Sequence[Expr], normal: Expr, length: Expr) -> Expr:
        """Sound enters by the subsonic part of the outlet, with the pressure of a length upstream.

        Left free, that pressure would have a mode that grows toward the outlet.
        """
        gas, layout = self.inner, self.layout
        v, (mass, momentum, energy, _) = layout.velocity(u), layout.split(slope)
        chi, kappa = gas.gas.pressure_slopes(gas.thermal(u))
        kinetic = sum(entry * (momentum[i] - 0.5 * entry * mass) for i, entry in enumerate(v))
        rise = chi * mass + kappa * (energy - kinetic) + self.expansion * gas.pressure(u)
        c, across = gas.sound_speed(u), normal_velocity(u, normal)
        inward = 0.25 * (c - across + abs(c - across)) ** 2 / c
        shape = layout.join(
            1,
            [entry - c * normal[i] for i, entry in enumerate(v)],
            gas.enthalpy(u) - c * across,
            list(layout.scalar_values(u).values()),
        )
        return [inward * length * rise / c**2 * entry for entry in shape]

    def viscous_boundary_state(self, name: str, u: Expr, normal: Expr, x: Expr) -> Expr:
        """The gas at rest on the wall, or with no velocity across a plane of symmetry.

        The scalars there are those of the inner law's state, if it has one.
        """
        if name not in ("wall", "symmetry"):
            return u if name == "outflow" else None
        gas, layout = self.inner, self.layout
        density, momentum, energy, scalars = layout.split(u)
        if scalars and (own := gas.viscous_boundary_state(name, u, normal, x)) is not None:
            scalars = [density * value for value in layout.scalar_values(own).values()]
        if name == "wall":
            held = self.wall_temperature / gas.temperature(u)
            energy = gas.internal_energy(u) * (1 + self.isothermal * (held - 1))
            return layout.join(density, [0 * density for _ in momentum], energy, scalars)
        across = normal_velocity(u, normal)
        momentum = [entry - density * across * normal[i] for i, entry in enumerate(momentum)]
        return layout.join(density, momentum, energy - 0.5 * density * across**2, scalars)

    def viscous_boundary_flux(
        self, name: str, flux: Sequence[Expr], state: Expr, normal: Expr, x: Expr
    ) -> Sequence[Expr]:
        """Fᵥ·n with the heat flux that a wall is given, or with only the normal stress.

        No mass passes, nor any scalar but those that the inner law holds to a value.
        """
        if name not in ("wall", "symmetry"):
            return flux
        _, traction, energy, _ = self.layout.split(flux)
        none, scalars = 0 * energy, None
        if self.layout.scalars:
            own = self.inner.viscous_boundary_flux(name, flux, state, normal, x)
            scalars = self.layout.split(own).scalars
        if name == "wall":
            radiated = self.emission * self.inner.temperature(state) ** 4
            energy = self.isothermal * energy - (1 - self.isothermal) * radiated
            return self.layout.join(none, traction, energy, scalars)
        stress = sum(entry * normal[i] for i, entry in enumerate(traction))
        return self.layout.join(none, [stress * entry for entry in normal], none, scalars)

    def _molecular_flux(self, u: Expr, gradient: Rows, hoop_strain: Expr) -> Rows:
        """No mass, the stress τ, τ·v + k grad T, and Fick's (μ/Sc) grad φ for each scalar."""
        axes, layout = range(self.dimension), self.layout
        (mu, k), strain = self.transport(u), self._strain(u, gradient)
        bulk = 2 / 3 * (sum(strain[i][i] for i in axes) + hoop_strain)
        stress = [
            [mu * (strain[i][j] + strain[j][i] - (bulk if i == j else 0)) for j in axes]
            for i in axes
        ]
        slopes = self.inner.temperature_slopes(u)
        warming = [sum(s * row[j] for s, row in zip(slopes, gradient, strict=True)) for j in axes]
        density, momentum, _, scalars = layout.split(u)
        work = [sum(stress[i][j] * momentum[i] for i in axes) / density for j in axes]
        energy = [work[j] + k * warming[j] for j in axes]
        mixing = self._per_mass(u, gradient, scalars, layout.split(gradient).scalars)
        diffusion = [
            [mu / self.inner.schmidt_number(name) * slope for slope in row]
            for name, row in zip(layout.scalars, mixing, strict=True)
        ]
        return layout.join([0 * mu for _ in axes], stress, energy, diffusion)

    def _strain(self, u: Expr, gradient: Rows) -> Rows:
        """grad v."""
        momentum, slopes = (self.layout.split(part).momentum for part in (u, gradient))
        return self._per_mass(u, gradient, momentum, slopes)

    def _per_mass(self, u: Expr, gradient: Rows, parts: Sequence[Expr], slopes: Rows) -> Rows:
        """grad q for some components ρq of the state, given their own gradients."""
        density, of_density = u[self.layout.mass], gradient[self.layout.mass]
        return [
            [(slope - part / density * of_density[j]) / density for j, slope in enumerate(row)]
            for part, row in zip(parts, slopes, strict=True)
        ]

    def _hoop_strain(self, u: Expr, x: Expr) -> Expr:
        return self.layout.velocity(u)[1] / x[1] if self.revolved else 0


def boundary_terms(
    law: Law, name: str, u: Expr, gradient: Rows, normal: Expr, x: Expr, penalty: Expr
) -> tuple[Sequence[Expr], Rows | None] | None:
    """The interior penalty method's Fᵥ·n on a boundary, and Fᵥ of the jump to its state, if any."""
    if (state := law.viscous_boundary_state(name, u, normal, x)) is None:
        return None
    if state is u:
        # An open boundary has no viscous flux from the slope across it.
        slope = along(gradient, normal)
        rows = zip(gradient, slope, strict=True)
        gradient = [[g - s * n for g, n in zip(row, normal, strict=True)] for row, s in rows]
        flux = along(law.viscous_flux(u, gradient, x), normal)
        entering = law.entering_flux(u, slope, normal, _UPSTREAM / penalty) or [0] * len(flux)
        return [f - g for f, g in zip(flux, entering, strict=True)], None
    lifted = law.penalty_flux(state, gradient, jump(u, state, normal), x)
    consistent, penalised = (
        along(rows, normal) for rows in (law.viscous_flux(state, gradient, x), lifted)
    )
    flux = [f - penalty * g for f, g in zip(consistent, penalised, strict=True)]
    return law.viscous_boundary_flux(name, flux, state, normal, x), lifted


def jump(inside: Expr, outside: Expr, normal: Expr) -> Rows:
    """⟦u⟧ ⊗ n."""
    sides = zip(inside, outside, strict=True)
    return [[(first - second) * n for n in normal] for first, second in sides]


def along(rows: Rows, normal: Expr) -> list[Expr]:
    """A flux times a normal."""
    return [sum(entry * n for entry, n in zip(row, normal, strict=True)) for row in rows]


def penalty_constant(degree: int, dimension: int) -> float:
    """For a facet's area over a volume: twice that of Warburton and Hesthaven's inequality.

    That is for a constant viscosity, and serves less well where it varies across a cell.
    """
    return 2 * (degree + 1) * (degree + dimension) / dimension
