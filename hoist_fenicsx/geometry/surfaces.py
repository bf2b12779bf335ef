"""The exact shapes on which boundary nodes lie."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoist_fenicsx.geometry.simplex import Array


class Surface(ABC):
    """A smooth piece of boundary. Points have shape (count, dimension)."""

    @abstractmethod
    def project(self, points: Array) -> Array:
        """The nearest points on the surface."""

    @abstractmethod
    def normal(self, points: Array) -> Array:
        """The unit normals at points on the surface."""

    def restraint(self, points: Array) -> Array:
        """A matrix for each point, whose least eigenvectors are the ways that it may slide."""
        normal = self.normal(points)
        return normal[:, :, None] * normal[:, None, :]


@dataclass(frozen=True)
class Plane(Surface):
    """The points x with ``direction``·x = ``offset``, for a unit direction."""

    direction: tuple[float, ...]
    offset: float

    @classmethod
    def through(cls, start: Array, end: Array) -> "Plane":
        """The line through two points of the plane."""
        normal = turn_left(end - start) / np.linalg.norm(end - start)
        return cls(tuple(normal), float(normal @ start))

    def project(self, points: Array) -> Array:
        """The feet of the perpendiculars."""
        return points - np.outer(points @ self.direction - self.offset, self.direction)

    def normal(self, points: Array) -> Array:
        """The plane's direction, for each point."""
        return np.broadcast_to(self.direction, points.shape)


class Curve(Surface):
    """A smooth plane curve for 0 ≤ t ≤ 1, with the flow on its left."""

    @abstractmethod
    def point(self, t: Array) -> Array:
        """The position, with the coordinates in a new last axis."""

    def tangent(self, t: Array) -> Array:
        """The derivative of `point`, by a complex step, which is exact to rounding."""
        return np.imag(self.point(np.asarray(t) + 1e-30j)) * 1e30  # type: ignore[arg-type]

    def normal_at(self, t: Array) -> Array:
        """The unit normal that points into the flow."""
        return unit(turn_left(self.tangent(t)))

    def curvature(self, t: Array) -> Array:
        """Positive where the curve bends away from the flow."""
        nudge, tangent = np.where(t < 0.5, 1e-5, -1e-5), self.tangent(t)
        bend = ((tangent - self.tangent(t + nudge)) * self.normal_at(t)).sum(axis=-1) / nudge
        return bend / (tangent**2).sum(axis=-1)

    def parameter(self, points: Array) -> Array:
        """The t of the nearest points on the curve."""
        grid, samples = self._samples
        t = grid[np.linalg.norm(points[:, None] - samples, axis=-1).argmin(axis=1)]

        def pull(t: Array) -> Array:
            return ((points - self.point(t)) * self.tangent(t)).sum(axis=-1)

        for _ in range(30):
            here, nudge = pull(t), np.where(t < 0.5, 1e-6, -1e-6)
            stiffness = (here - pull(t + nudge)) / nudge
            step = here / np.maximum(stiffness, 0.5 * (self.tangent(t) ** 2).sum(axis=-1))
            t, before = np.clip(t + step, 0, 1), t
            if np.all(np.abs(t - before) < 1e-14):
                break
        return t

    def project(self, points: Array) -> Array:
        """The nearest points on the curve."""
        return self.point(self.parameter(points))

    def normal(self, points: Array) -> Array:
        """The unit normals that point into the flow."""
        return self.normal_at(self.parameter(points))

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        grid = np.linspace(0, 1, 129)
        return grid, self.point(grid)


@dataclass(frozen=True)
class Segment(Curve):
    """A straight line."""

    start: tuple[float, float]
    end: tuple[float, float]

    def point(self, t: Array) -> Array:
        """The position."""
        return np.multiply.outer(1 - t, self.start) + np.multiply.outer(t, self.end)

    def parameter(self, points: Array) -> Array:
        """The t of the nearest points on the segment."""
        chord = np.subtract(self.end, self.start)
        return np.clip((points - self.start) @ chord / (chord @ chord), 0, 1)


@dataclass(frozen=True, eq=False)
class Chain(Curve):
    """Polynomial arcs, end to end, with coefficients of shape (degree + 1, arcs, 2)."""

    coefficients: Array

    def point(self, t: Array) -> Array:
        """The position."""
        arcs = self.coefficients.shape[1]
        along = arcs * np.asarray(t)
        arc = np.clip(along.real.astype(int), 0, arcs - 1)
        return np.polynomial.polynomial.polyval(
            (along - arc)[..., None], self.coefficients[:, arc], tensor=False
        )


@dataclass(frozen=True)
class Arc(Curve):
    """Part of an ellipse with semi-axes along x and y; angles run from −x toward +y."""

    centre: tuple[float, float]
    semi_axes: tuple[float, float]
    angles: tuple[float, float]

    def point(self, t: Array) -> Array:
        """The position."""
        angle = self.angles[0] + t * (self.angles[1] - self.angles[0])
        return self.centre + np.stack([-np.cos(angle), np.sin(angle)], axis=-1) * self.semi_axes


@dataclass(frozen=True)
class Mirrored(Curve):
    """The image of a curve in y = 0, run backward so that the flow stays on its left."""

    curve: Curve

    def point(self, t: Array) -> Array:
        """The position."""
        return self.curve.point(1 - t) * (1, -1)


@dataclass(frozen=True)
class Rest(Curve):
    """A curve from some t on."""

    curve: Curve
    start: float

    def point(self, t: Array) -> Array:
        """The position."""
        return self.curve.point(self.start + t * (1 - self.start))


def turn_left(vectors: Array) -> Array:
    """Plane vectors turned by a right angle, anticlockwise."""
    return vectors[..., ::-1] * (-1, 1)


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one, unless they have none."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


@dataclass(frozen=True)
class Patch:
    """A smooth part of the boundary: its role for the law, and its shape unless that is free.

    Attributes:
        anchors: Points, such as a sharp tip, that a node may not leave.
    """

    role: str
    surface: Surface | None = None
    anchors: tuple[tuple[float, ...], ...] = ()


def heading(angle: float | Array) -> Array:
    """The unit vector at an angle to +x."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)
