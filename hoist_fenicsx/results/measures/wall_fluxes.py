"""The heat flux and the friction on the wall of a solved flow.

Both come from the scheme's own flux through the wall, its penalty included, which is far more
accurate than the gradient there. It is accurate only as a weight on smooth functions, so what is
reported is its projection onto splines.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.geometry.wall_fit import WallBasis
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.viscous import NavierStokes
from hoist_fenicsx.meshing.field import Trace
from hoist_fenicsx.meshing.layer import Shape
from hoist_fenicsx.results.measures.layer import Measures
from hoist_fenicsx.results.measures.viscous_terms import ViscousTrace
from hoist_fenicsx.studies.verdict import Check

_SAMPLES = 201
_LIMITS = {2: (5e-3, 2e-2), 3: (0.1, 5e-2)}
"""On the imbalance of energy and the defect of the jump, by the number of dimensions."""
_WEIGHT = 0.5
"""A degree gains more on the wall's fluxes than on other outputs, so their change counts less."""


@dataclass(frozen=True)
class Meridian:
    """Values along the body's own wall in the plane z = 0, from its lower end or from its nose.

    Attributes:
        parameter: The body's s.
        length: Along the wall, from the nose.
        heat: The heat flux into the wall, over ρ∞V∞³/2.
        shear: The shear stress toward the upper end, over ρ∞V∞²/2.
    """

    parameter: Array
    points: Array
    length: Array
    heat: Array
    shear: Array
    temperature: Array

    @cached_property
    def stagnation(self) -> float:
        """The length at which the flow divides, where the integral of the shear is least."""
        if self.length[0] >= 0:
            return 0.0
        least = np.cumsum(self.shear[:-1] * np.diff(self.length)).argmin()
        return float(np.interp(0, self.shear[least : least + 2], self.length[least : least + 2]))

    @property
    def friction(self) -> Array:
        """The shear stress away from the stagnation point."""
        return np.where(self.length < self.stagnation, -self.shear, self.shear)


@dataclass(frozen=True)
class WallFluxes:
    """What passes through the wall.

    Attributes:
        law: The law that was solved.
        gas: The same without the axisymmetry.
    """

    measures: Measures
    law: Law
    gas: NavierStokes
    shape: Shape

    def quantities(self) -> dict[str, float]:
        """The heat flux at the stagnation point and at its peak, and the temperature there."""
        line = self.meridian
        return {
            "stagnation_heat_flux": float(np.interp(line.stagnation, line.length, line.heat)),
            "peak_heat_flux": self._peak(),
            "stagnation_temperature": float(
                np.interp(line.stagnation, line.length, line.temperature)
            ),
        }

    def coefficients(self) -> dict[str, float]:
        """Drag, lift and moment with the viscous stress, and friction's part of the drag.

        The stress across the wall vanishes as the mesh is refined. Until then it makes up for the
        pressure's error, so it counts in the forces but not as friction.
        """
        measures = self.measures
        trace, area, flux, _ = self._through("wall", measures.facets("wall"))
        viscous, friction = (
            measures.coefficients_of(trace.points, area[..., None] * stress)
            for stress in (self._traction(flux), self._shear(flux, trace))
        )
        names = "drag_coefficient", "lift_coefficient", "moment_coefficient"
        total = np.add(measures.coefficients(), viscous).tolist()
        return dict(zip(names, total, strict=True)) | {"friction_drag_coefficient": friction[0]}

    def outputs(self) -> dict[str, float | Array]:
        """The results whose accuracy is controlled, scaled so that their errors are relative."""
        line, found = self.meridian, self.quantities()
        on_wall = {"shear": line.shear, "temperature": line.temperature}
        forces = self.coefficients()
        points = {"friction": forces["friction_drag_coefficient"]}
        if self.gas.isothermal or self.gas.emission:
            on_wall["heat"] = line.heat
            points |= {name: found[name] for name in ("stagnation_heat_flux", "peak_heat_flux")}
        shapes = {name: values / np.abs(values).max() for name, values in on_wall.items()}
        outputs = {**shapes, **{name: np.log(abs(value)) for name, value in points.items()}}
        drag = {"drag": np.log(abs(forces["drag_coefficient"]))}
        return {name: _WEIGHT * value for name, value in outputs.items()} | drag

    def at(self, points: Array) -> dict[str, Array]:
        """The temperature, the heat flux and the skin friction at points of the whole wall."""
        symmetric = [1] if self._basis.mirrored else []
        points = points.copy()
        for axis in [*symmetric, *range(2, points.shape[1])]:
            points[:, axis] = np.abs(points[:, axis])
        s = self._parameter(points)
        heat, temperature, *traction = (fit(s, points) for fit in self._fits)
        friction = np.linalg.norm(traction, axis=0)
        if points.shape[1] == 2:
            line = self.meridian
            friction = np.interp(self.from_nose(s), line.length, line.friction)
        return {"temperature": temperature, "heat_flux": heat, "cf": friction}

    @cached_property
    def meridian(self) -> Meridian:
        """The wall in the plane of the stream and the axis."""
        body, planar = self.measures.body, isinstance(self.shape, Body)
        s = np.linspace(body.wetted.start, body.wetted.stop, len(body.wetted) * _SAMPLES)
        flat, (own, points) = body.point(s), self._in_plane(s)
        heat, temperature, *traction = (fit(own, points) for fit in self._fits)
        shear = -(np.transpose(traction[:2]) * turn_left(body.normal(s))).sum(axis=1)
        length = self.from_nose(own) * (1 if planar else np.sign(flat[:, 1]))
        return Meridian(s, flat, length, heat, shear, temperature)

    @cached_property
    def balances(self) -> list[Check]:
        """The checks that need no knowledge of the answer. Tetrahedra are coarser by default."""
        entering, leaving = self.measures.balance()
        energy, jump = _LIMITS[self.measures.field.mesh.dimension]
        mass = abs(leaving[self.gas.layout.mass] / entering[self.gas.layout.mass] - 1)
        found = {
            "mass_balance": ("the imbalance of mass", mass, 2e-3),
            "energy_balance": (
                "the imbalance of energy between the shock, the wall and the outlet",
                self.energy_imbalance(),
                energy,
            ),
            "viscous_jump_defect": ("the RMS Rankine–Hugoniot defect", self.jump_defect(), jump),
        }
        if self.gas.layout.scalars:
            imbalance = self.measures.scalar_imbalance(self.law)
            found["scalar_balance"] = "the imbalance of a scalar", imbalance, energy
        advice = "Use a finer mesh or a higher order."
        return [
            Check(name, text, float(x), most, advice) for name, (text, x, most) in found.items()
        ]

    def energy_imbalance(self) -> float:
        """What enters and neither leaves nor is reported as heating, over the wall's heating.

        An adiabatic wall has none, so the measure is at least the work of friction at V∞.
        """
        mesh = self.measures.field.mesh
        _, area, flux, _ = self._through("outflow", mesh.facets_with_role("outflow"))
        trace, wall, into_wall, _ = self._wall
        points = trace.points.reshape(-1, mesh.dimension)
        heat = self._fits[0](self._parameter(points), points) / 2
        entering, leaving = self.measures.balance()
        gained = entering - leaving + np.einsum("fqk,fq->k", flux, area)
        # The stream brings far more energy than the wall takes, so what lost mass carries is left
        # to the balance of mass.
        layout = self.gas.layout
        with_mass = gained[layout.mass] * entering[layout.energy] / entering[layout.mass]
        surplus = gained[layout.energy] - with_mass - wall.ravel() @ heat
        _, stress, heating, _ = layout.split(np.moveaxis(into_wall, -1, 0))
        size = np.abs([*stress, heating]).max(axis=0)
        return float(abs(surplus) / (size * wall).sum())

    def jump_defect(self) -> float:
        """The Rankine–Hugoniot defect along the shock, with the stress and the heat behind it.

        The part beyond the body's end cannot reach the body, and is left out.
        """
        on = ViscousTrace(self.measures.field, self.law, self.measures.facets("shock"))
        s = self._parameter(on.trace.points.reshape(-1, len(on.x))).reshape(on.area.shape)
        ahead = (s >= self.shape.profile.wetted.start) & (s <= self.shape.profile.wetted.stop)
        return self.measures.defect_on(on.trace, np.where(ahead, on.area, 0), on.inside())

    def from_nose(self, s: Array) -> Array:
        """The length along the profile."""
        return self._basis.length(s) - self._basis.length(self.shape.profile.facing(0))

    def _in_plane(self, s: Array) -> tuple[Array, Array]:
        """The profile's parameter and the position, at some s of the body's outline in z = 0."""
        body = self.measures.body
        points = np.pad(body.point(s), [(0, 0), (0, self.measures.field.mesh.dimension - 2)])
        return s if isinstance(self.shape, Body) else np.abs(s - body.facing(0)), points

    def _peak(self) -> float:
        """The greatest heat flux, by ever closer samples, since it may lie on a cusp."""
        s, heat = self.meridian.parameter, self.meridian.heat
        for _ in range(2):
            low, high = s[np.clip(heat.argmax() + np.array([-1, 1]), 0, len(s) - 1)]
            s = np.linspace(low, high, _SAMPLES)
            heat = self._fits[0](*self._in_plane(s))
        peak = heat.max()
        if self.measures.field.mesh.dimension == 3:
            peak = max(peak, self.at(self._wall[0].points.reshape(-1, 3))["heat_flux"].max())
        return float(peak)

    @cached_property
    def _fits(self) -> list[Callable[[Array, Array], Array]]:
        """The heat flux, the temperature, and each component of the shear stress."""
        trace, area, flux, temperature = self._wall
        d = trace.points.shape[-1]
        points, shear = (part.reshape(-1, d) for part in (trace.points, self._shear(flux, trace)))
        s, heat = self._parameter(points), -2 * flux[..., self.gas.layout.energy].ravel()
        columns = [(heat, None), (temperature.ravel(), None), *zip(shear.T, range(d), strict=True)]
        return [self._basis.fit(s, points, area.ravel(), *column) for column in columns]

    @cached_property
    def _basis(self) -> WallBasis:
        mesh = self.measures.field.mesh
        corners = mesh.corners[:, simplex.facet_vertices(mesh.dimension)]
        vertices = np.unique(
            corners[mesh.facets_with_role("wall")].reshape(-1, mesh.dimension), axis=0
        )
        stations, counts = np.unique(self._parameter(vertices).round(7), return_counts=True)
        harmonics = None
        if mesh.dimension == 3:
            harmonics = (int(counts.max()) - 1) * (1 if self.shape.two_sided else 2)
        return WallBasis(
            self.shape.profile,
            stations,
            self.measures.field.degree + 2,
            harmonics,
            not self.shape.two_sided,
        )

    @cached_property
    def _wall(self) -> tuple[Trace, Array, Array, Array]:
        return self._through("wall", self.measures.field.mesh.facets_with_role("wall"))

    def _through(self, role: str, facets: Mask) -> tuple[Trace, Array, Array, Array]:
        """At quadrature points: the field, the weights, Fᵥ·n, and the boundary's temperature."""
        on = ViscousTrace(self.measures.field, self.law, facets)
        state = self.gas.viscous_boundary_state(role, on.u, on.normal, on.x)
        temperature = self.gas.inner.temperature(state)
        if self.gas.isothermal:
            temperature = np.full_like(temperature, self.gas.wall_temperature)
        return on.trace, on.area, on.through(role), temperature

    def _parameter(self, points: Array) -> Array:
        return self.shape.profile.parameter(self.shape.in_meridian(points))

    def _traction(self, flux: Array) -> Array:
        """The stress on the wall, over ρ∞V∞²/2."""
        return -2 * flux[..., self.gas.layout.momentum]

    def _shear(self, flux: Array, wall: Trace) -> Array:
        """The part of that stress along the wall."""
        traction = self._traction(flux)
        return traction - wall.normal * (wall.normal * traction).sum(axis=-1, keepdims=True)
