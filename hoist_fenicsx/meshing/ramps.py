"""Bodies of straight ramps from a sharp tip, and meshes of the region above them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hoist_fenicsx.geometry import shapes
from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Curve, Patch, Plane, heading, turn_left, unit
from hoist_fenicsx.meshing.mesh import INTERIOR, CurvedMesh, roundness
from hoist_fenicsx.meshing.unstructured import Loop, Sizing, triangulate

TIP = ((0.0, 0.0),)
_ROUNDING = 1e-9
_KINK = np.radians(10)
"""A mesh keeps a vertex where the outer boundary turns by more than this."""


@dataclass(frozen=True)
class Ramps:
    """A wall from the origin, with the flow above it.

    Attributes:
        angles: Of each ramp to +x, in radians.
        lengths: Along each ramp, in the body's own unit.
        unit: That unit in the user's.
        outlet: The angle to +x of the outlet, which rises from the end of the last ramp.
        extended: The last ramp is no part of the body, but carries the wall on to the outlet.
    """

    angles: tuple[float, ...]
    lengths: tuple[float, ...]
    unit: float
    outlet: float
    extended: bool = False

    @cached_property
    def corners(self) -> Array:
        """The tip, and the end of each ramp."""
        return self.body.point(np.arange(len(self.angles) + 1.0))

    @cached_property
    def body(self) -> Body:
        """The wall as a profile."""
        return replace(shapes.ramps(self.angles, self.lengths, self.unit), extended=self.extended)

    def patches(self) -> dict[int, Patch]:
        """The ramps, then the outlet, then the line of symmetry ahead of the tip."""
        end = self.corners[-1]
        outlet = Patch("outflow", Plane.through(end, end + heading(self.outlet)))
        walls = (Patch("wall", piece) for piece in self.body.pieces)
        return dict(enumerate([*walls, outlet, Patch("symmetry", Plane((0.0, 1.0), 0.0))]))

    def on_outlet(self, start: Array, angle: float) -> Array:
        """Where a ray meets the line of the outlet."""
        across = self._axes[0]
        return start + heading(angle) * ((self.corners[-1] - start) @ across) / (
            heading(angle) @ across
        )

    def flatten(self, points: Array) -> Array:
        """Coordinates across the outlet's direction, and along it from the wall."""
        along, up = self._axes @ points.T
        return np.column_stack([along, up - np.interp(along, *self._wall)])

    def fold(self, flat: Array) -> Array:
        """The inverse of `flatten`."""
        along, up = flat.T
        return np.column_stack([along, up + np.interp(along, *self._wall)]) @ self._axes

    def carry(self, mesh: CurvedMesh, new: "Ramps") -> CurvedMesh:
        """A mesh over other ramps: each node keeps its height, and its place along its ramp."""
        if new == self:
            return mesh
        flat = self.flatten(mesh.positions)
        flat[:, 0] = np.interp(flat[:, 0], self._wall[0], new._wall[0])
        patches = {n: new.patches().get(n, patch) for n, patch in mesh.patches.items()}
        return replace(mesh, patches=patches).with_nodes(new.fold(flat)[mesh.node_numbers])

    def loop(self, outer: Array, stretch: float) -> tuple[Loop, list[int]]:
        """The region's boundary as `mesh` lays it out, and the number of each curve's patch."""
        patches, count = self.patches(), len(self.angles)
        turns = np.diff(np.unwrap(np.arctan2(*np.diff(outer, axis=0).T[::-1])))
        ends = np.r_[0, 1 + np.flatnonzero(np.abs(turns) > _KINK), len(outer) - 1]
        lines = [*pairwise(self.corners), (self.corners[-1], outer[0])]
        if outer[-1, 0] < -_ROUNDING:
            lines.append((outer[-1], self.corners[0]))
        numbers = [*range(len(lines)), *[count + 2] * (len(ends) - 1)]
        paths = [*map(np.array, lines), *(outer[a : b + 1] for a, b in pairwise(ends))]
        curves: list[Curve] = [_Polyline(self._laid_out(_dense(p), stretch)) for p in paths]
        return [
            (c, patches.get(n, patches[0])) for c, n in zip(curves, numbers, strict=True)
        ], numbers

    def mesh(self, outer: Array, rim: Patch, stretch: float, size: Sizing, seed: int) -> CurvedMesh:
        """Straight triangles between the wall and an outer boundary.

        Args:
            outer: Points along that boundary, from the outlet to the tip or to y = 0 ahead of it.
            rim: Its patch.
            stretch: The cells are this many times longer along the wall than high.
            size: Their length.
        """
        loop, numbers = self.loop(outer, stretch)
        laid = triangulate(loop, lambda points: size(self._placed(points, stretch)), seed)
        facet_patch = np.array([*numbers, INTERIOR])[laid.facet_patch]
        patches = {n: self.patches().get(n, rim) for n in numbers}
        nodes = self._placed(laid.nodes.reshape(-1, 2), stretch).reshape(laid.nodes.shape)
        mesh = CurvedMesh(laid.cells, nodes, facet_patch, patches, 1).with_nodes(nodes)
        # A cell that spans a corner may not survive being bent back around it.
        if stretch > 1 and roundness(mesh.corners).min() < 0.1 / stretch:
            return self.mesh(outer, rim, max(1, 0.7 * stretch), size, seed)
        return mesh

    def _laid_out(self, points: Array, stretch: float) -> Array:
        return self.flatten(points) * (1, stretch) if stretch > 1 else points

    def _placed(self, points: Array, stretch: float) -> Array:
        return self.fold(points / (1, stretch)) if stretch > 1 else points

    @cached_property
    def _axes(self) -> Array:
        return np.array([-turn_left(heading(self.outlet)), heading(self.outlet)])

    @cached_property
    def _wall(self) -> Array:
        """The line of symmetry and the corners, in the frame of the outlet."""
        return self._axes @ np.vstack([[-100.0, 0.0], self.corners]).T


@dataclass(frozen=True, eq=False)
class _Polyline(Curve):
    """Straight lines through points, at an even speed."""

    points: Array

    def point(self, t: Array) -> Array:
        """The position."""
        run = self._run / self._run[-1]
        return np.stack([np.interp(t, run, column) for column in self.points.T], axis=-1)

    def tangent(self, t: Array) -> Array:
        """The derivative of `point`."""
        piece = np.searchsorted(self._run[1:-1], t * self._run[-1])
        return self._run[-1] * unit(np.diff(self.points, axis=0))[piece]

    @cached_property
    def _run(self) -> Array:
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))]


def _dense(path: Array) -> Array:
    """A path with enough points to be bent with the wall."""
    places = np.linspace(0, len(path) - 1, (len(path) - 1) * (1 + 64 // len(path)) + 1)
    return np.column_stack([np.interp(places, np.arange(len(path)), c) for c in path.T])
