"""A user's law on a user's mesh, checked, and brought to the solver's units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws import sampling
from hoist_fenicsx.laws.base import Law, checked_parameters, require_instance
from hoist_fenicsx.laws.formula import Formula
from hoist_fenicsx.laws.recorded import RecordedLaw, Units
from hoist_fenicsx.laws.recorded_euler import recorder_for
from hoist_fenicsx.laws.recording import check_spelling
from hoist_fenicsx.laws.sampling import joined, split
from hoist_fenicsx.laws.wrappers import SpaceTime
from hoist_fenicsx.meshing import pinning
from hoist_fenicsx.meshing.faces import facet_points
from hoist_fenicsx.meshing.field import MeshField, Trace
from hoist_fenicsx.meshing.from_dolfinx import place
from hoist_fenicsx.meshing.given_functions import GivenFunctions
from hoist_fenicsx.meshing.line import anchored
from hoist_fenicsx.meshing.mesh import CurvedMesh, edge_vertices
from hoist_fenicsx.studies.problem import Values, linear

_REGULARISE = "Add a small number under a root or to a divisor."


@dataclass(frozen=True)
class Problem:
    """A law and the mesh that it started on, both in the law's units.

    Attributes:
        shape: That of the user's state: () or (components,).
    """

    recorded: RecordedLaw
    mesh: CurvedMesh
    guess: Formula
    shape: tuple[int, ...]

    @classmethod
    def pose(cls, law: Law, mesh: CurvedMesh, space_time: bool) -> "Problem":
        """Read a law, and scale each axis so that the cells are as long as they are wide."""
        d = mesh.dimension
        require_instance(law, Law)
        check_spelling(law)
        recorder = recorder_for(law, d, space_time)
        formulas = recorder.formulas([patch.role for patch in mesh.patches.values()])
        low, high = mesh.nodes.min(axis=(0, 1)), mesh.nodes.max(axis=(0, 1))
        edges = np.diff(mesh.corners[:, edge_vertices(d)], axis=2)
        widths = np.sqrt((edges**2).mean(axis=(0, 1, 2)))
        lengths = widths * ((high - low) / widths).max()
        size = len(recorder.guess.outputs)
        units = Units(_row(low), _row(lengths), (0.0,) * size, (1.0,) * size, _row(lengths[-1:]))
        values = tuple(checked_parameters(law).items())
        functions = GivenFunctions(recorder.entries, d)
        if functions.share_outside(mesh.corners.mean(axis=1)) > 0:
            raise InputError(
                f"{type(law).__name__} holds a Function whose mesh does not cover this one. "
                "Interpolate it to a mesh that does."
            )
        held = tuple(recorder.constants.values()), functions
        own = RecordedLaw(formulas, d - 1 if space_time else d, values, units, *held)
        scaled = replace(mesh, nodes=(mesh.nodes - low) / lengths)
        return cls(own, scaled, recorder.guess, recorder.shape)

    @property
    def space_time(self) -> bool:
        """Whether the last coordinate is the time."""
        return self.mesh.dimension > self.recorded.dimension

    def at(self, values: Values) -> "Problem":
        """The problem at other values of some of the recorded law's parameters."""
        return replace(self, recorded=self.recorded.with_parameters(values))

    def with_values(self, values: Values) -> "Problem":
        """The same, for the user's parameters by their own names."""
        return self.at({f".{name}": value for name, value in values.items()})

    def law(self, values: Values) -> Law:
        """The law as the solvers take it."""
        law = self.recorded.with_parameters(values)
        return SpaceTime(law) if self.space_time else law

    def between(self, start: Values, end: Values, fraction: float) -> Values:
        """A straight path."""
        return linear(start, end, fraction)

    def position(self, x: Array) -> Array:
        """Points in the user's units."""
        return self.recorded.units.origin + x * self.recorded.units.lengths

    def state(self, u: Array) -> Array:
        """States in the user's units."""
        return self.recorded.units.offsets + u * self.recorded.units.spreads

    def guessed(self, mesh: CurvedMesh) -> MeshField:
        """The initial guess, at the middle of each cell."""
        x = mesh.corners.mean(axis=1)
        guess = self.recorded.call(self.guess, x=split(x))
        return MeshField.from_means(mesh, joined(self.recorded.units.scaled(guess), x))

    def boundaries(self, field: MeshField, count: int = 5) -> Iterator[tuple[str, Trace, Array]]:
        """Each boundary's name, the field on it, and the state beyond."""
        points = facet_points(field.mesh.dimension, count)
        for role in self.recorded.roles:
            if (facets := field.mesh.facets_with_role(role)).any():
                # Short of the ends, where the data may jump or be undefined.
                trace = field.trace(facets, 0.02 / field.mesh.dimension + 0.98 * points)
                outside = sampling.beyond(
                    self.recorded, role, trace.values, trace.normal, trace.points
                )
                yield role, trace, outside

    def fitted(self, field: MeshField) -> tuple["Problem", MeshField]:
        """The problem and the field in units that fit the field and the boundary states.

        Each component then spans about ½ to 1½, and in a steady problem the fastest wave has
        about unit speed. Diffusion across the domain counts as a wave.
        """
        law, units, x = self.recorded, self.recorded.units, field.mesh.corners.mean(axis=1)
        outside = [s.reshape(-1, law.components) for _, _, s in self.boundaries(field)]
        states = np.concatenate([field.means, *outside])
        states = self.state(states[sampling.admissible(law, states)])
        axes = np.eye(field.mesh.dimension)[: law.dimension]
        A = np.array([sampling.jacobian(law, field.means, axis, x) for axis in axes])
        speed = np.abs(np.linalg.eigvals(A)).max()
        if law.components == 1:
            every = joined(units.scaled(split(states)), states)
            others = [sampling.speeds(law, every, axis, x[0]) for axis in axes]
            speed = np.nanmax([speed, *np.abs(np.ravel(others))])
        speed = max(speed, sampling.greatest_diffusivity(law, field.means, x).max()) or 1.0
        spreads, sizes = np.ptp(states, axis=0), np.abs(states).max(axis=0)
        if (spreads <= 1e-6 * sizes).all():
            spreads = sizes
        # A component that does not vary yet will, once a wave couples it to one that does.
        coupling = np.abs(A).max(axis=(0, 1)) * np.divide.outer(units.spreads, units.spreads)
        for _ in range(law.components - 1):
            spreads = np.maximum(spreads, 0.3 * (coupling * spreads).max(axis=1) / speed)
        spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
        offsets = 0.5 * (states.min(axis=0) + states.max(axis=0)) - spreads
        duration = units.duration if self.space_time else (units.duration[0] / float(speed),)
        new = replace(units, offsets=_row(offsets), spreads=_row(spreads), duration=duration)
        field = field.rescaled(units.spreads / spreads, (units.offsets - offsets) / spreads)
        return replace(self, recorded=replace(law, units=new)), field

    def check(self) -> None:
        """Refuse a law that is undefined or not hyperbolic at its guess or its boundary states."""
        field = self.guessed(self.mesh)
        self._check("initial_guess", field.means, self.mesh.corners.mean(axis=1))
        for role, trace, outside in self.boundaries(field):
            self._check(f"boundary_state({role!r})", outside, trace.points)

    def pinned(self, field: MeshField) -> MeshField:
        """The field with vertices held wherever a boundary's state, or a line's source, jumps."""
        if field.mesh.dimension == 1:
            return anchored(field, self._source_jumps())
        typical = self.guessed(self.mesh).means[0]

        def beyond(role: str, normal: Array, x: Array) -> Array:
            u = np.broadcast_to(typical, (*x.shape[:-1], len(typical)))
            return sampling.beyond(self.recorded, role, u, normal, x)

        for role, formula in self.recorded.formulas.boundary_states.items():
            if formula.varies and field.mesh.facets_with_role(role).any():
                field = pinning.pinned(field, role, partial(beyond, role))
        return field

    def _source_jumps(self) -> Array:
        """The points of a line at which the source jumps."""
        x = self.mesh.points(np.linspace(0, 1, 17)[:, None])
        u = np.repeat(self.guessed(self.mesh).means[:, None], 16, axis=1)
        # Off the guess, since a source may well vanish there.
        u = np.where(sampling.admissible(self.recorded, u + 0.1)[..., None], u + 0.1, u)
        return np.unique(pinning.jumps(partial(sampling.source, self.recorded, u), x)[1])

    def _check(self, what: str, u: Array, x: Array) -> None:
        law = self.recorded

        def refuse(good: Mask, fault: str) -> None:
            if not good.all():
                state, where = self.state(u[~good][0]), self.position(x[~good][0])
                raise InputError(f"{what} gives {place(state)} at {place(where)}, {fault}")

        refuse(np.isfinite(u).all(axis=-1), "which is not finite. Correct it.")
        refuse(sampling.admissible(law, u), "where a quantity in `positive` is not. Correct it.")
        parts = {"flux": law.formulas.flux, "flux's derivative": law.formulas.jacobian}
        for name, formula in (parts | {"source": law.formulas.source}).items():
            if formula is not None:
                values = joined(law.call(formula, split(u), split(x)), u)
                fault = f"where the {name} is not finite. Look for a division by zero or a root."
                refuse(np.isfinite(values).all(axis=-1), fault)
        uniform = np.zeros((*u.shape, law.dimension))
        refuse(
            np.isfinite(sampling.viscous_source(law, u, uniform, x)).all(axis=-1),
            f"where the viscous_source is not finite without a gradient. {_REGULARISE}",
        )
        for axis in np.eye(self.mesh.dimension)[: law.dimension]:
            K = sampling.diffusivity(law, u, axis, x)
            refuse(
                np.isfinite(K).all(axis=(-1, -2)),
                f"where the viscous_flux has no finite slope without a gradient. {_REGULARISE}",
            )
            rates = np.linalg.eigvals(K).real
            refuse(
                rates.min(axis=-1) >= -1e-6 * np.abs(rates).max(axis=-1),
                "where the viscous_flux diffuses backward. The law is div(F − Fᵥ) = S, so Fᵥ runs "
                "along the gradient: check its sign.",
            )
            speeds = np.linalg.eigvals(sampling.jacobian(law, u, axis, x))
            refuse(
                np.abs(speeds.imag).max(axis=-1) <= 1e-3 * np.abs(speeds).max(axis=-1),
                "where the wave speeds are complex, so the law is not hyperbolic. Check the signs "
                "and the order of the flux's rows.",
            )


def _row(values: Array) -> tuple:
    return tuple(values.tolist())
