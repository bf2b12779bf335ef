"""The solution past a body, as the exports need it."""

from collections.abc import Callable
from dataclasses import dataclass

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.gases.stream import Freestream
from hoist_fenicsx.laws.layout import Layout
from hoist_fenicsx.meshing.field import MeshField


@dataclass(frozen=True)
class ExportedFlow:
    """A stored solution. Its field is in the solver's frame and units.

    Attributes:
        height: The body's frontal height.
        incidence: The stream's angle to +x, in radians.
        upstream: The freestream's conserved state.
        layout: The places of a state's components.
        origin: The solver's origin in the user's frame.
        metres: The length of the case's unit.
        columns: Gives the fields that users see, from rows of conserved states.
        refined: Gives the field with every edge halved so often, and new nodes on the wall and
            the shock.
    """

    field: MeshField
    body: Body
    axisymmetric: bool
    height: float
    incidence: float
    upstream: Array
    layout: Layout
    origin: Array
    freestream: Freestream
    metres: float
    columns: Callable[[Array], dict[str, Array]]
    refined: Callable[[int], MeshField]

    @property
    def dimension(self) -> int:
        """That of the mesh."""
        return self.field.mesh.dimension

    @property
    def mirrors(self) -> list[int]:
        """The coordinates in which the mesh covers the positive side alone."""
        return list(range(2 if self.body.two_sided else 1, self.dimension))

    def to_user(self, points: Array) -> Array:
        """Positions in the case's frame and unit."""
        return points * self.body.unit + self.origin[: points.shape[-1]]

    def from_user(self, points: Array) -> Array:
        """The reverse."""
        return (points - self.origin[: points.shape[-1]]) / self.body.unit
