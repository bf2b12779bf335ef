"""What `track` returns: a solution to look at, and to solve further from."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from hoist_fenicsx.discretization.form_cache import announcing
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.user.flow import UserFlow
from hoist_fenicsx.flows.user.jumps import discontinuous, sampled_faces
from hoist_fenicsx.flows.user.reduction import values_everywhere
from hoist_fenicsx.geometry import simplex
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.laws.base import Law, check_names, number, public
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.method_names import names_used
from hoist_fenicsx.meshing.faces import crossings, interior_faces
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results.functions import Functions
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.results.own_outputs import OwnOutputs
from hoist_fenicsx.results.vtu import write_field
from hoist_fenicsx.studies.pipeline import Outcome, Pipeline
from hoist_fenicsx.studies.problem import State, describe
from hoist_fenicsx.studies.verdict import Check


class Solution:
    """A solution of a user's law, in the user's units, whole on every rank. It never changes.

    A point on a line, and the state of a scalar law, is a plain number. Otherwise the last axis of
    an array holds the coordinates or the components.

    Attributes:
        converged: Whether every check has passed.
        stop_reason: ``"converged"``, or what failed and what to try.
        checks: Each has a ``name``, a ``meaning``, a ``value``, a ``limit`` and ``passed``.
        parameters: The law's parameters by name.
        cells: The number of cells.
    """

    def __init__(self, law: Law, outputs: OwnOutputs, flow: UserFlow, outcome: Outcome) -> None:
        """Not for users: `track` makes solutions."""
        state = outcome.state or flow.journal.state
        assert state is not None
        self._law, self._outputs, self._flow, self._state = law, outputs, flow, state
        self._problem, self._field = flow.problem.at(state.values), state.field
        self.converged: bool = outcome.converged
        self.stop_reason: str = "converged" if outcome.converged else outcome.reason
        self.checks: tuple[Check, ...] = tuple(outcome.checks)
        self.parameters: dict[str, float] = public(dict(self._problem.recorded.values))
        self.cells: int = len(self._field.mesh)

    def __repr__(self) -> str:
        """The law, the size and the outcome."""
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        law = f"{type(self._law).__name__}({values})"
        return f"<Solution of {law} on {self.cells} cells: {self.stop_reason}>"

    @cached_property
    def functions(self) -> Functions:
        """The solution as DOLFINx's mesh and functions. Any rank may ask, by itself."""
        return Functions.of(self._unscaled(), scalar=not self._problem.shape)

    @cached_property
    def quantities(self) -> dict[str, float]:
        """The values of the law's ``outputs``. Any rank may ask, by itself."""
        return self._outputs.values(self._unscaled(), dict(self._problem.recorded.values))

    def evaluate(self, points: ArrayLike) -> Array:
        """The state at one point or at an array of them; NaN outside the mesh."""
        x = self._scaled(points)
        values = values_everywhere(self._problem, self._field, x.reshape(-1, x.shape[-1]))
        return self._states(values.reshape(*x.shape[:-1], values.shape[-1]))[()]

    def quadrature(self) -> tuple[Array, Array, Array]:
        """Points, the state at each and their weights, for integrals that respect the jumps."""
        field, lengths = self._field, self._problem.recorded.units.lengths
        x, u, weights = field.volume_samples(2 * (field.degree + field.mesh.degree) + 2)
        x, u = (part.reshape(weights.size, -1) for part in (x, u))
        return self._points(x), self._states(u), weights.ravel() * np.prod(lengths)

    def discontinuities(self, least: float = 0.03) -> Array:
        """Points on the shocks and contacts that jump by more than ``least`` of the state's range.

        On a line there is one for each discontinuity, in rising order.
        """
        x = sampled_faces(self._field).points[self._jumping(least)]
        return self._points(np.unique(x.reshape(-1, x.shape[-1]).round(14), axis=0))

    def crossings(self, start: ArrayLike, end: ArrayLike, least: float = 0.03) -> Array:
        """The points at which a straight segment meets the `discontinuities`, from its start on."""
        first, last = self._scaled(start), self._scaled(end)
        if first.ndim > 1 or last.ndim > 1 or not 0 < np.linalg.norm(last - first) < np.inf:
            raise InputError("crossings needs a segment. Give two different points.")
        d, degree = self._field.mesh.dimension, self._field.mesh.degree
        nodes = simplex.lagrange(d - 1, degree).points if d > 1 else np.zeros((1, 0))
        faces = interior_faces(self._field, nodes).points[self._jumping(least)]
        shares = crossings(faces, degree, first, last)
        return self._points(first + shares[:, None] * (last - first))

    def refined(self) -> "Solution":
        """The solution with every edge halved, tracked again. Collective."""
        pipeline = self._pipeline()
        with announcing(pipeline.journal):
            return self._solution(pipeline, pipeline.refined(self._state))

    def reduced(self) -> "Solution":
        """The solution without the undisturbed cells ahead of the waves, but for one layer.

        A cell is undisturbed if it holds the state that a boundary gives. Collective.
        """
        pipeline = self._pipeline()
        if (attempt := self._flow.reduction(self._state)) is None:
            return self
        pipeline.journal.say(attempt.words)
        with announcing(pipeline.journal):
            return self._solution(pipeline, attempt.solve())

    def sweep(self, **paths: Iterable[float]) -> list["Solution"]:
        """The solutions at a list of values of some parameters, which move together. Collective.

        Each starts from the last that converged. One that fails does not end the sweep.
        """
        points = self._sweep_points(paths)
        for values in points:
            self._problem.with_values(values).check()
        solutions, pipeline = [], self._pipeline()
        for values in points:
            pipeline.journal.stage += 1
            pipeline.journal.say(f"Point {pipeline.journal.stage}: {describe(values)}")
            with announcing(pipeline.journal):
                outcome = pipeline.solve(values)
            solutions.append(
                Solution(self._law, self._outputs, cast(UserFlow, pipeline.flow), outcome)
            )
        return solutions

    def write(self, path: str | PathLike[str], names: Sequence[str] | None = None) -> None:
        """Write a ``.vtu`` file for ParaView, with a name for each component. Collective."""
        field, size = self._field, self._problem.recorded.components
        default = [f"u{i}" for i in range(size)] if self._problem.shape else ["u"]
        names = default if names is None else [names] if isinstance(names, str) else list(names)
        if len(set(names)) != size or len(names) != size:
            raise InputError(f"names is {names}. Give {size} different name(s), one a component.")
        if Path(path).suffix != ".vtu":
            raise InputError(f"Cannot write {path}: the format is VTU. End the name in .vtu.")
        degree, x, u = field.at_nodes()
        state = np.moveaxis(self._problem.state(u), -1, 0)
        scalars = self._law.layout.scalar_values(state) if isinstance(self._law, Euler) else {}
        values = dict(zip(names, state, strict=True))
        values |= {name: column for name, column in scalars.items() if name not in values}

        def write() -> None:
            try:
                write_field(Field("", degree, self._problem.position(x), values, False), path)
            except InputError as error:
                cause = getattr(error.__cause__, "strerror", error)
                raise InputError(f"Cannot write {path}: {cause}. Choose another path.") from None

        on_first_rank(self._flow.owner.comm, write)

    def _unscaled(self) -> MeshField:
        """The field in the user's units."""
        mesh, units = self._field.mesh, self._problem.recorded.units
        moved = mesh.moved_off(self._problem.position(mesh.nodes))
        return MeshField(moved, self._field.coefficients).rescaled(units.spreads, units.offsets)

    def _pipeline(self) -> Pipeline:
        """One that goes on from this solution, and keeps to its refinement and reduction."""
        old = self._flow
        flow = UserFlow(old.problem, old.order, old.owner, old.journal.progress, self._state)
        return Pipeline(flow, self._state if self.converged else None)

    def _solution(self, pipeline: Pipeline, state: State) -> "Solution":
        return Solution(self._law, self._outputs, self._flow, pipeline.judged(state, state.values))

    def _sweep_points(self, paths: dict[str, Iterable[float]]) -> list[dict[str, float]]:
        check_names(self._law, paths)
        columns = [
            [number(self._law, name, v) for v in (path if np.iterable(path) else [path])]
            for name, path in paths.items()
        ]
        if len({len(column) for column in columns}) != 1:
            raise InputError(
                "A sweep needs parameters with equally many values each, as in sweep(a=[1, 2], "
                "b=[5, 6])."
            )
        for name in paths:
            in_outputs = self._outputs.names and name in names_used(self._law, ["outputs"])
            if not (in_outputs or self._problem.recorded.formulas.uses(f".{name}")):
                raise InputError(
                    f"The law does not depend on {name}. Read self.{name} in the methods "
                    "themselves or in a property, not once in __init__."
                )
        return [dict(zip(paths, row, strict=True)) for row in zip(*columns, strict=True)]

    def _jumping(self, least: float) -> Mask:
        if not (isinstance(least, Real) and least >= 0):
            raise InputError(f"least is {least!r}. Give a share of the range, such as 0.03.")
        return discontinuous(self._problem.recorded, self._field, float(least))

    def _scaled(self, points: ArrayLike) -> Array:
        """The user's points in the solver's units, with an axis for the coordinates."""
        d, units = self._field.mesh.dimension, self._problem.recorded.units
        try:
            x = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            raise InputError("The points are not an array of numbers. Give one.") from None
        x = x[..., None] if d == 1 else x
        if x.shape[-1:] != (d,):
            raise InputError(
                f"The points have shape {x.shape}. Give {d} coordinates in the last axis, as "
                "np.column_stack([x, y]) does."
            )
        return (x - units.origin) / units.lengths

    def _points(self, x: Array) -> Array:
        points = self._problem.position(x)
        return points[..., 0] if x.shape[-1] == 1 else points

    def _states(self, u: Array) -> Array:
        return self._problem.state(u).reshape(u.shape[:-1] + self._problem.shape)
