"""What is read off a solved shock layer. Lengths are in the body's unit."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps

import numpy as np

from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.laws.base import Law
from hoist_fenicsx.laws.euler import Euler, normal_velocity
from hoist_fenicsx.laws.wrappers import Axisymmetric, added
from hoist_fenicsx.meshing.field import MeshField, Trace
from hoist_fenicsx.meshing.gradients import volume_gradients
from hoist_fenicsx.meshing.transfer import distance_to, evaluate
from hoist_fenicsx.results.measures.viscous_terms import ViscousTrace
from hoist_fenicsx.studies.verdict import Check

_QUADRATURE = 14
_BEHIND_RIM = 0.02
"""The gas that has turned a rim is read so far along the wall behind it."""
_ROUGHEST_SCALAR = 5e-2
"""The limit on a scalar's highest modes, which are several times its error."""
_SCALAR_JUMP = 5.0
"""A scalar's defect at the shock counts so many times less than the gas's. It does not misplace
the shock, and a reaction is steepest there."""
_FAINTEST_SCALAR = 1e-6
"""The errors of a scalar that is smaller everywhere are rounding, and are judged on this size."""


def _once[**P, T](method: Callable[P, T]) -> Callable[P, T]:
    """Keep a method's results with its object, since the solver and the verdict both ask."""

    @wraps(method)
    def remembered(*arguments: P.args, **keywords: P.kwargs) -> T:
        known = vars(arguments[0]).setdefault("_known", {})
        if (key := (method, *arguments[1:], *keywords.items())) not in known:
            known[key] = method(*arguments, **keywords)
        return known[key]

    return remembered


@dataclass(frozen=True)
class Measures:
    """The outputs of one flow, and the defects by which its truth is judged.

    Attributes:
        half_height: That on which the forces are reckoned.
        captured: Artificial viscosity captures its singular points.
    """

    field: MeshField
    gas: Euler
    body: Body
    axisymmetric: bool
    half_height: float = dataclasses.field(default=1.0, kw_only=True)
    captured: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def planar(self) -> "Measures":
        """The flow in the plane of the stream and the axis."""
        return self

    @cached_property
    def attached(self) -> bool:
        """Whether the lead shock starts on the body."""
        mesh = self.field.mesh
        vertices = mesh.cells[:, simplex.facet_vertices(mesh.dimension)]
        wall, shock = (vertices[mesh.facets_with_role(role)] for role in ("wall", "shock"))
        return bool(np.isin(wall, shock).any())

    @property
    def moment_arm(self) -> float:
        """The length on which the error of the moment is judged, in half-heights."""
        chord = np.ptp(self.body.point(self.body.samples)[:, 0]) / self.body.height
        return max(2.0, float(chord)) if self.captured else 2.0

    @_once
    def standoff(self) -> float:
        """The distance along the stream from the body's foremost point to the shock."""
        if self.attached:
            return 0.0
        nose = self.body.point(self.body.facing(-self.gas.incidence)[None])
        return float(distance_to(self.planar.field, "shock", nose, -self._stream[None])[0])

    def outlet_length(self) -> float:
        """The distance from the wall to the shock along the upper outlet."""
        end = self.body.samples[-1:]
        ray = self.body.point(end), self.body.ray(end)
        return float(distance_to(self.planar.field, "shock", *ray)[0])

    @_once
    def stagnation(self) -> tuple[float, float]:
        """The greatest wall pressure, and the temperature there, over the freestream's."""
        t = np.linspace(0, 1, 201 if self.body.two_sided else 21)
        pressure, temperature = self.planar.on_wall(self.planar.trace("wall", t[:, None]))
        facet, peak = divmod(int(pressure.argmax()), len(t))
        # Parabolas through the nearest samples make the result smooth in the parameters.
        middle = min(max(peak, 1), len(t) - 2)
        both = np.array([pressure[facet], temperature[facet]])
        before, here, after = both[:, middle - 1 : middle + 2].T
        slope, bend = (after - before) / 2, after - 2 * here + before
        shift = np.clip(-slope[0] / bend[0], -1, 1) if bend[0] < 0 else peak - middle
        highest, heat = here + shift * (slope + 0.5 * shift * bend)
        return float(highest), float(heat)

    def on_wall(self, wall: Trace) -> tuple[Array, Array]:
        """The pressure that the scheme exerts, and the temperature, over the freestream's."""
        pressure = (self._traction(wall) * wall.normal).sum(axis=-1) / self.gas.upstream_pressure
        return pressure, self.gas.temperature(_components(wall.values))

    def scalars(self, trace: Trace) -> dict[str, Array]:
        """The gas's scalars on a boundary, by name."""
        return self.gas.layout.scalar_values(_components(trace.values))

    def _traction(self, wall: Trace) -> Array:
        """The flux of momentum into the wall."""
        flux = self.gas.wall_flux(_components(wall.values), *self._where(wall))
        return np.stack(flux[self.gas.layout.momentum][: self.field.mesh.dimension], axis=-1)

    def coefficients(self) -> tuple[float, float, float]:
        """Drag, lift, and the nose-up moment about the origin on the frontal height."""
        return self.coefficients_of(*self._loads())

    def coefficients_of(self, points: Array, load: Array) -> tuple[float, float, float]:
        """The same for forces at points of the solved wall, over the dynamic pressure."""
        points = points / self.half_height
        load = load / self.half_height ** (2 if self.axisymmetric else 1)
        if not self.body.two_sided:
            return float(load[..., 0].sum()) * (2 if self.axisymmetric else 1), 0.0, 0.0
        force, moment = load.sum(axis=(0, 1)) / 2, -(turn_left(points) * load).sum() / 4
        return float(force @ self._stream), float(force @ turn_left(self._stream)), float(moment)

    @_once
    def _loads(self) -> tuple[Array, Array]:
        """The wall's quadrature points, and the force at each over the dynamic pressure."""
        wall, area = self.integral("wall")
        excess = self._traction(wall) - self.gas.upstream_pressure * wall.normal
        return wall.points, 2 * area[..., None] * excess

    @_once
    def folding(self) -> float:
        """1 − min det G / max det G in the worst cell."""
        return float(1 - self.field.mesh.validity().min())

    @_once
    def states(self) -> Array:
        """U at some points inside each cell, components first."""
        return _components(self.field.values(simplex.quadrature(self.field.mesh.dimension, 4)[0]))

    @_once
    def enthalpy_error(self) -> float:
        """The RMS of H/H∞ − 1 over the layer's section."""
        _, values, volume = self.field.volume_samples(2 * self.field.degree + 6)
        error = self.gas.enthalpy(_components(values)) / self._upstream_enthalpy - 1
        return float(np.sqrt((error**2 * volume).sum() / volume.sum()))

    @_once
    def flux_imbalance(self) -> float:
        """The greatest share of the mass, the energy or a scalar that is not accounted for."""
        entering, leaving = self.balance()
        leaving = leaving - self._diffused(self._law)
        rows = [self.gas.layout.mass, self.gas.layout.energy]
        of_gas = np.abs(leaving[rows] / entering[rows] - 1).max()
        return float(np.maximum(of_gas, self.scalar_imbalance(self._law)))

    def scalar_imbalance(self, law: Law) -> float:
        """The same of the scalars alone, over the mass flow times their size, for some law's Fᵥ."""
        if not (layout := self.gas.layout).scalars:
            return 0.0
        entering, leaving = self.balance()
        lost = layout.split(entering - leaving + self._diffused(law)).scalars
        return float(np.abs(lost / self._scalar_sizes).max() / entering[layout.mass])

    @_once
    def scalar_roughness(self) -> float:
        """The greatest RMS of what the next lower degree would miss of a scalar, over its size."""
        field, degree = self.field, 2 * self.field.degree + 2
        _, states, volume = field.volume_samples(degree)
        scalars = np.array([*self.gas.layout.scalar_values(_components(states)).values()])
        points = simplex.quadrature(field.mesh.dimension, degree)[0]
        smooth = simplex.modes(max(field.degree - 1, 1), points)
        rough = scalars - scalars @ (smooth @ np.linalg.pinv(smooth))
        squares = (rough**2 * volume).sum(axis=(1, 2)) / volume.sum()
        return float((np.sqrt(squares) / self._scalar_sizes).max())

    @_once
    def balance(self) -> tuple[Array, Array]:
        """What enters by the shock, and what is carried out or is lost to a user's law."""
        (shock, inlet), (outlet, exit_) = self.integral("shock"), self.integral("outflow")
        entering = -(self._entering(shock) * inlet).sum(axis=(1, 2))
        leaving = (self._fluxes(_components(outlet.values), outlet) * exit_).sum(axis=(1, 2))
        if type(self.gas) is not Euler:
            leaving += self._lost()
        return entering, leaving

    def _lost(self) -> Array:
        """What a user's law lets through the wall by its F, less what its sources add."""
        wall, area = self.integral("wall", wetted=False)
        flux = np.array(self.gas.wall_flux(_components(wall.values), *self._where(wall)))
        x, u, volume = self.field.volume_samples(degree := 2 * self.field.degree + 6)
        volume = volume * x[..., 1] if self.axisymmetric else volume
        u, x = _components(u), _components(x)
        gradient = np.moveaxis(volume_gradients(self.field, degree), (-2, -1), (0, 1))
        rates = self.gas.rates(u, x)  # type: ignore[attr-defined]
        rates = added(rates, self.gas.viscous_source(u, gradient, x))
        return (flux * area).sum(axis=(1, 2)) - [np.sum(rate * volume) for rate in rates]

    def _diffused(self, law: Law) -> Array | float:
        """What enters through the wall and the outlet by some law's Fᵥ."""
        if not law.viscous:
            return 0.0
        facets = {role: self.field.mesh.facets_with_role(role) for role in ("wall", "outflow")}
        return sum(ViscousTrace(self.field, law, on).total(role) for role, on in facets.items())

    @_once
    def jump_defect(self) -> float:
        """The RMS of the Rankine–Hugoniot defect along the shock, over the freestream's fluxes."""
        if not self.gas.viscous:
            return self.defect_on(*self.integral("shock"))
        shock = ViscousTrace(self.field, self._law, self.facets("shock"))
        return self.defect_on(shock.trace, shock.area, shock.inside())

    def defect_on(self, shock: Trace, area: Array, viscous_flux: Array | float = 0.0) -> float:
        """The same at any quadrature points, with a viscous flux behind the shock."""
        behind = self._fluxes(_components(shock.values), shock) - viscous_flux
        defect = behind - self._entering(shock)
        ones = [1.0] * self.gas.dimension
        of_scalars = list(_SCALAR_JUMP * self._scalar_sizes)
        sizes = self.gas.layout.join(1.0, ones, self._upstream_enthalpy, of_scalars)
        defect /= np.array(sizes)[:, None, None]
        return float(np.sqrt((defect**2 * area).sum() / area.sum()))

    @_once
    def entropy_drop(self) -> float:
        """The greatest fall of s/c_v across the shock; negative if it rises everywhere."""
        shock, area = self.integral("shock")
        u = _components(shock.values)
        drop = -self.gas.gas.entropy_rise(self.gas.thermal(u), self.gas.pressure(u))
        if self.attached and self.captured:  # The point where a fan starts is singular.
            return float((np.maximum(drop, 0) * area).sum() / area.sum())
        return float(drop.max())

    @_once
    def backflow(self) -> float:
        """The greatest speed along the wall toward the stagnation point, over the freestream's."""
        wall = self.planar.trace("wall", np.array([[0.05], [0.5], [0.95]]))
        u = _components(wall.values)
        speed = normal_velocity(u, _components(turn_left(wall.normal))).ravel()
        speed = speed[np.argsort(self.body.parameter(wall.points.reshape(-1, 2)))]
        # The flow should run down the body below some point, and up it above.
        below = np.maximum.accumulate(np.r_[0, speed])
        above = np.maximum.accumulate(np.r_[0, -speed[::-1]])[::-1]
        return float(np.maximum(below, above).min() if self.body.two_sided else above[0])

    @_once
    def outlet_mach(self) -> float:
        """The least Mach number across the outlet."""
        outlet = self.trace("outflow", simplex.lattice(self.field.mesh.dimension - 1, 6))
        return float(self.mach_along(outlet.values, outlet.normal).min())

    def base_mach(self) -> float:
        """The least Mach number across the rays from the ends of the body itself."""
        ends, sides = self._ends()
        feet, rays = self.body.point(ends), self.body.ray(ends)
        reach = distance_to(self.planar.field, "shock", feet, rays)[:, None] * rays
        points = feet + np.linspace(0, 1, 40)[:, None, None] * reach
        across = np.broadcast_to(-sides[:, None] * turn_left(rays), points.shape)
        return float(self.planar.mach_along(evaluate(self.planar.field, points), across).min())

    def end_margin(self) -> float:
        """By how much the gas at the body's end has expanded beyond its angle to the stream.

        A wave from there can reach the sonic line only if the Prandtl–Meyer angle is the smaller.
        So if this is positive, what lies behind the body has no effect on it.
        """
        ends, sides = self._ends()
        # Gas is at least sonic where it starts around a sharp rim, so it expands by the whole turn.
        rim = self.body.corners.get(self.body.wetted.stop, 0.0) if self.body.extended else 0.0
        ends = ends + _BEHIND_RIM * sides if rim else ends
        u = evaluate(self.planar.field, self.body.point(ends))
        mach = self.planar.mach_along(u, -sides[:, None] * turn_left(self.body.normal(ends)))
        slope = np.arcsin(np.clip(-self.body.normal(ends) @ self._stream, 0, 1))
        angle = self.gas.gas.expansion_angle(self.gas.thermal(u.T), np.maximum(mach, 1))
        turn = np.where(mach > 1, np.maximum(angle, rim), mach - 1)
        return float((turn - slope).min())

    def _ends(self) -> tuple[Array, Array]:
        """The parameters of the body's own ends, and +1 for the upper and −1 for the lower."""
        count = 2 if self.body.two_sided else 1
        ends = np.array([self.body.wetted.stop, self.body.wetted.start], dtype=float)
        return ends[:count], np.array([1.0, -1.0])[:count]

    def mach_along(self, values: Array, directions: Array) -> Array:
        """The Mach number of states in some directions, both with their components last."""
        u = _components(values)
        return normal_velocity(u, _components(directions)) / self.gas.sound_speed(u)

    def mach(self, values: Array) -> Array:
        """The Mach number of plane states, with their components last."""
        u = _components(values)
        density, momentum, *_ = self.gas.layout.split(u)
        return np.hypot(*momentum[:2]) / density / self.gas.sound_speed(u)

    @property
    def _law(self) -> Law:
        """The gas's law about its axis, if it has one."""
        return Axisymmetric(self.gas) if self.axisymmetric else self.gas

    @cached_property
    def _scalar_sizes(self) -> Array:
        """The greatest magnitude of each scalar, in the stream or in a cell's mean."""
        states = np.vstack([self.field.means, np.array(self.gas.upstream_state(), dtype=float)])
        scalars = self.gas.layout.scalar_values(states.T).values()
        return np.array([np.abs(values).max(initial=_FAINTEST_SCALAR) for values in scalars])

    @cached_property
    def _stream(self) -> Array:
        return self.gas.upstream_direction()

    @property
    def _upstream_enthalpy(self) -> float:
        density, _, energy, _ = self.gas.layout.split(self.gas.upstream_state())
        return float((energy + self.gas.upstream_pressure) / density)

    def _entering(self, shock: Trace) -> Array:
        """The freestream's F·n, components first."""
        return np.array(self.gas.upstream_flux(*self._where(shock)))

    def _fluxes(self, u: Array, trace: Trace) -> Array:
        """F(u)·n, components first."""
        return np.array(self.gas.normal_flux(u, *self._where(trace)))

    def _where(self, trace: Trace) -> list[Array]:
        """The normals and the positions, components first; on a section of space, with z = 0."""
        missing = [(0, self.gas.dimension - self.field.mesh.dimension), (0, 0), (0, 0)]
        parts = [_components(part) for part in (trace.normal, trace.points)]
        return [np.pad(part, missing) for part in parts] if missing[0][1] else parts

    def trace(self, role: str, points: Array) -> Trace:
        """The flow on a boundary; on the wall, on the body's own part of it."""
        return self.field.trace(self.facets(role), points)

    def along(self, role: str, samples: int) -> Trace:
        """The same at about so many points in all, in anticlockwise order."""
        facets = self.facets(role)
        count = int(self.field.mesh.facets_with_role(role).sum())
        return self.field.along(facets, 2 + samples // count)

    def facets(self, role: str) -> Mask:
        """The facets of a boundary; of the wall, those on the body itself."""
        mesh = self.field.mesh
        return mesh.facets_on(self.body.wetted) if role == "wall" else mesh.facets_with_role(role)

    @_once
    def integral(
        self, role: str, degree: int = _QUADRATURE, wetted: bool = True
    ) -> tuple[Trace, Array]:
        """The field at a boundary's quadrature points, and their weights."""
        points, weights = simplex.quadrature(self.field.mesh.dimension - 1, degree)
        facets = self.facets(role) if wetted else self.field.mesh.facets_with_role(role)
        trace = self.field.trace(facets, points)
        return trace, weights * trace.area * (trace.points[..., 1] if self.axisymmetric else 1)


def scalar_checks(measures: Measures, wider: float) -> list[Check]:
    """The checks that the gas's scalars are resolved, since no estimate of the error sees them."""
    if not measures.gas.layout.scalars:
        return []
    meaning = "the RMS of a scalar's highest modes, over its size"
    advice = "A scalar changes within a part of a cell. Use a smaller mesh.size or a weaker source."
    limit = _ROUGHEST_SCALAR * wider
    return [Check("scalar_resolution", meaning, measures.scalar_roughness(), limit, advice)]


def _components(values: Array) -> Array:
    return np.moveaxis(values, -1, 0)
