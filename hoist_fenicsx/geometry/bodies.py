"""Body profiles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import (
    Arc,
    Chain,
    Curve,
    Mirrored,
    Patch,
    Plane,
    Rest,
    Segment,
    heading,
    turn_left,
)
from hoist_fenicsx.roots import root

CORNER = 1e-3
"""The least jump of the normal that is a corner, in radians."""


HOLLOW = np.radians(8)
"""Normals serve as rays until the wall turns back into the stream by more than this."""


def diverging(angles: Array) -> Array:
    """The angles of some rays, levelled wherever they fall, so that no two rays cross."""
    return 0.5 * (np.maximum.accumulate(angles) + np.minimum.accumulate(angles[::-1])[::-1])


@dataclass(frozen=True)
class Body:
    """A wall, as smooth pieces that run clockwise around it.

    Solvers work in the body's own unit, its greatest half-height, so the size of a body never
    reaches them.

    Attributes:
        pieces: From the nose on y = 0 to the upper end; or, if `two_sided`, from the lower end.
        unit: The half-height in the user's length unit.
        lean: The angles by which the lower and the upper outlet lean downstream of the normal.
        extended: The end pieces are no part of the body, but carry the wall on to the outlets.
        lower: The mirror image of the lower side, if that differs from the upper.
        wall_layer: The share of the shock layer that a mesh must resolve at the wall, if any.
    """

    pieces: tuple[Curve, ...]
    unit: float
    two_sided: bool = False
    lean: tuple[float, float] = (0.0, 0.0)
    extended: bool = False
    lower: tuple[Curve, ...] | None = None
    wall_layer: float = 0.0

    def both_sides(self) -> "Body":
        """The body with its lower side, for a flow that is not symmetric."""
        lower = tuple(Mirrored(piece) for piece in reversed(self.lower or self.pieces))
        return replace(self, pieces=lower + self.pieces, two_sided=True, lower=None)

    def with_cap(self, joint: float) -> "Body":
        """The upper half, with an arc in the place of its tip, as far as some s."""
        (x, y), turning = self.point(np.array(joint)), float(self.turning(np.array(joint)))
        radius = y / np.sin(turning)
        cap = Arc((x + radius * np.cos(turning), 0.0), (radius, radius), (0.0, turning))
        first, *others = self.pieces[int(joint) :]
        return replace(self, pieces=(cap, Rest(first, joint % 1), *others))

    def with_extension(self, length: float, most_turn: float = 0.0, rim: float = np.pi) -> "Body":
        """The upper half, with its wall carried on as it is bent, up to a turn in radians.

        A wall that ends at a greater angle to +x than ``rim`` turns to that, in a corner.
        """

        def longer(pieces: tuple[Curve, ...]) -> tuple[Curve, ...]:
            end, normal = pieces[-1].point(np.ones(())), pieces[-1].normal_at(np.ones(()))
            run = -length * turn_left(normal)
            run = length * heading(rim) if np.arctan2(run[1], run[0]) > rim else run
            if not most_turn:
                return *pieces, Segment(tuple(end), tuple(end + run))
            turn = min(length * float(pieces[-1].curvature(np.ones(()))), most_turn)
            return *pieces, Chain(np.array([end, run, -0.5 * turn * length * normal])[:, None])

        lower = self.lower and longer(self.lower)
        return replace(self, pieces=longer(self.pieces), lower=lower, extended=True)

    @cached_property
    def corners(self) -> dict[int, float]:
        """The angle by which the normal jumps, at each s where it does."""
        joints = np.arange(1.0, len(self.pieces))
        jumps = self.turning(joints) - self.turning(joints - 1e-12) if len(joints) else joints
        return {s: float(jump) for s, jump in enumerate(jumps, start=1) if abs(jump) > CORNER}

    @cached_property
    def hollows(self) -> Array:
        """At each of the `samples`, the angle by which the wall has turned back into the stream."""
        turning = self.turning(self.samples)
        return np.maximum.accumulate(turning) - turning

    @cached_property
    def hollow(self) -> float:
        """The greatest of those."""
        return float(self.hollows.max())

    @cached_property
    def steps(self) -> Array:
        """The distance from each of the `samples` to the next."""
        return np.linalg.norm(np.diff(self.point(self.samples), axis=0), axis=1)

    @cached_property
    def bends(self) -> Array:
        """The angle by which the wall turns along each of those, its corners left out."""
        s = self.samples
        jumps = sum(jump * (s >= corner) for corner, jump in self.corners.items())
        return np.abs(np.diff(self.turning(s) - jumps))

    @cached_property
    def height(self) -> float:
        """Half of the frontal height, in the body's unit."""
        own = (self.samples >= self.wetted.start) & (self.samples <= self.wetted.stop)
        return float(np.ptp(self.point(self.samples[own])[:, 1])) / (2 if self.two_sided else 1)

    @property
    def wetted(self) -> range:
        """The pieces that belong to the body itself."""
        if not self.extended:
            return range(len(self.pieces))
        return range(1 if self.two_sided else 0, len(self.pieces) - 1)

    @property
    def profile(self) -> "Body":
        """Itself. With `in_meridian`, this lets it stand wherever a `BodyOfRevolution` may."""
        return self

    def in_meridian(self, points: Array) -> Array:
        """The points themselves."""
        return points

    def point(self, s: Array) -> Array:
        """The position at s, which runs from i to i + 1 along piece i."""
        return self._along("point", s)

    def normal(self, s: Array) -> Array:
        """The unit normal into the flow at s."""
        return self._along("normal_at", s)

    def turning(self, s: Array) -> Array:
        """The angle of the normal at s, from −x toward +y."""
        normal = self.normal(s)
        return np.arctan2(normal[..., 1], -normal[..., 0])

    def facing(self, angle: float) -> Array:
        """The s at which the normal has turned by an angle; on a flat face, its middle."""
        if angle == 0:
            return np.array(len(self.pieces) / 2 if self.two_sided else 0.0)
        reached = np.maximum.accumulate(self.turning(self.samples))
        before = np.searchsorted(reached[1:-1], angle)
        low, high = self.samples[before : before + 2]
        return root(lambda s: self.turning(s) - angle, low, high, 1e-15)

    def parameter(self, points: Array) -> Array:
        """The s of the nearest points on the profile."""
        s = np.array([i + piece.parameter(points) for i, piece in enumerate(self.pieces)])
        nearest = np.linalg.norm(self.point(s) - points, axis=-1).argmin(axis=0)
        return s[nearest, np.arange(len(points))]

    def ray(self, s: Array) -> Array:
        """The direction of the mesh line at s: the normal, leaning ever more toward the ends.

        At a corner it bisects the two normals, and comes back to them along the pieces beside it.
        Over a hollow the rays are parallel.
        """
        if not (any(self.lean) or self.corners or self.hollow > HOLLOW):
            return self.normal(s)
        turning, ends = self._bisecting(s), self.turning(self.samples[[0, -1]])
        if self.hollow > HOLLOW:
            turning = np.interp(s, self.samples, diverging(self._bisecting(self.samples)))
        lean = np.where(turning < 0, -self.lean[0], self.lean[1])
        angle = turning + lean * (turning / np.abs(ends).max()) ** 4
        return np.stack([-np.cos(angle), np.sin(angle)], axis=-1)

    def patches(self) -> dict[int, Patch]:
        """The wall's pieces, then the outlet, then the other outlet or the line of symmetry."""
        ends = self.samples[[-1, 0]]
        feet, rays = self.point(ends), self.ray(ends)
        rays[1] = rays[1] if self.two_sided else (-1, 0)  # At a sharp tip that is no normal.
        upper, lower = map(Plane.through, feet, feet + rays)
        sides = [Patch("outflow", upper), Patch("outflow" if self.two_sided else "symmetry", lower)]
        return dict(enumerate([*(Patch("wall", piece) for piece in self.pieces), *sides]))

    def carry(self, points: Array, new: "Body") -> Array:
        """Points moved to another body: each keeps its offset in the frame of the nearest ray."""
        s = self.parameter(points)
        offset, before, after = points - self.point(s), self.ray(s), new.ray(s)
        along, across = (offset * before).sum(axis=1), (offset * turn_left(before)).sum(axis=1)
        return new.point(s) + along[:, None] * after + across[:, None] * turn_left(after)

    @cached_property
    def samples(self) -> Array:
        """Values of s that resolve the whole profile."""
        return np.linspace(0, len(self.pieces), 400 * len(self.pieces) + 1)

    def _bisecting(self, s: Array) -> Array:
        turning = self.turning(s)
        for corner, jump in self.corners.items():
            share = np.maximum(1 - np.abs(s - corner), 0) ** 2
            turning = turning + np.where(s < corner, 0.5, -0.5) * jump * share
        return turning

    def _along(self, method: str, s: Array) -> Array:
        s = np.asarray(s, dtype=float)
        if len(self.pieces) == 1:
            return getattr(self.pieces[0], method)(s)
        index = np.clip(s.astype(int), 0, len(self.pieces) - 1)
        values = np.empty((*s.shape, 2))
        for i, piece in enumerate(self.pieces):
            values[index == i] = getattr(piece, method)(s[index == i] - i)
        return values
