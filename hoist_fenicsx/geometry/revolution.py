"""Bodies in space: a profile turned about the x axis, and perhaps stretched along z."""

from dataclasses import dataclass

import numpy as np

from hoist_fenicsx.geometry.bodies import Body
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.geometry.surfaces import Curve, Patch, Plane, Surface, unit

MIRROR_Z = Patch("symmetry", Plane((0.0, 0.0, 1.0), 0.0))
MIRROR_Y = Patch("symmetry", Plane((0.0, 1.0, 0.0), 0.0))


@dataclass(frozen=True)
class Revolved(Surface):
    """A line of the plane z = 0 turned about the x axis, with z then multiplied by ``aspect``."""

    line: Surface
    aspect: float = 1.0

    def project(self, points: Array) -> Array:
        """Points of the surface on the same meridians."""
        flat, azimuth = to_meridian(points, self.aspect)
        return from_meridian(self.line.project(flat), azimuth, self.aspect)

    def normal(self, points: Array) -> Array:
        """The unit normals."""
        flat, azimuth = to_meridian(points, self.aspect)
        return unit(from_meridian(self.line.normal(flat), azimuth, 1 / self.aspect))

    def restraint(self, points: Array) -> Array:
        """Where two such surfaces join smoothly, a node may move around the axis alone."""
        azimuth = to_meridian(points, self.aspect)[1]
        around = unit(from_meridian(np.array([0.0, 1.0]), azimuth + np.pi / 2, self.aspect))
        along = np.cross(self.normal(points), around)
        return super().restraint(points) + 1e-3 * along[:, :, None] * along[:, None, :]


@dataclass(frozen=True)
class BodyOfRevolution:
    """The part z ≥ 0 of a body, and unless it is ``two_sided``, of that the part y ≥ 0.

    A place on it is a pair that runs along z and y near the nose. The sum of the pair's
    magnitudes is the profile's s on the planes of symmetry, and everywhere behind the first piece.

    Attributes:
        profile: The upper half of its section in z = 0.
        aspect: Its half-width along z over its half-height.
        wall_layer: As for a `Body`.
    """

    profile: Body
    aspect: float = 1.0
    two_sided: bool = False
    wall_layer: float = 0.0

    @property
    def pieces(self) -> tuple[Curve, ...]:
        """Those of the profile."""
        return self.profile.pieces

    @property
    def sector(self) -> float:
        """The angle about the axis that the part spans."""
        return np.pi if self.two_sided else np.pi / 2

    def in_meridian(self, points: Array) -> Array:
        """Points in the plane of the `profile`."""
        return to_meridian(points, self.aspect)[0]

    def point(self, place: Array) -> Array:
        """The position."""
        s, azimuth = self.polar(place)
        return from_meridian(self.profile.point(s), azimuth, self.aspect)

    def ray(self, place: Array) -> Array:
        """The direction of the mesh line."""
        s, azimuth = self.polar(place)
        return unit(from_meridian(self.profile.ray(s), azimuth, self.aspect))

    def turning(self, place: Array) -> Array:
        """The angle of the profile's normal from −x."""
        return self.profile.turning(self.polar(place)[0])

    @staticmethod
    def polar(place: Array) -> tuple[Array, Array]:
        """The profile's s, and the azimuth from +y toward +z.

        Polar coordinates are singular at the nose, so there they give way to Cartesian ones.
        """
        z, y = np.moveaxis(place, -1, 0)
        ring = np.abs(y) + z
        angle = np.pi / 2 * (1 - y / np.maximum(ring, 1e-300))
        share = np.minimum(ring, 1) ** 2
        y, z = (c + share * (ring * f(angle) - c) for c, f in ((y, np.cos), (z, np.sin)))
        return np.hypot(y, z), np.arctan2(np.abs(z), y)

    def patches(self) -> dict[int, Patch]:
        """The wall's pieces, the outlet, then the planes of symmetry."""
        turned = [self.turned(patch) for patch in list(self.profile.patches().values())[:-1]]
        return dict(enumerate([*turned, MIRROR_Z, *([] if self.two_sided else [MIRROR_Y])]))

    def turned(self, patch: Patch) -> Patch:
        """The patch that one of the profile's plane sweeps out."""
        return Patch(patch.role, patch.surface and Revolved(patch.surface, self.aspect))

    def carry(self, points: Array, new: "BodyOfRevolution") -> Array:
        """Points around this body, moved on their meridians to lie around another."""
        flat, azimuth = to_meridian(points, self.aspect)
        return from_meridian(self.profile.carry(flat, new.profile), azimuth, new.aspect)


def to_meridian(points: Array, aspect: float) -> tuple[Array, Array]:
    """Each point's x and distance from the axis before the stretch, and its azimuth."""
    x, y, z = np.moveaxis(points / (1, 1, aspect), -1, 0)
    return np.stack([x, np.hypot(y, z)], axis=-1), np.arctan2(z, y)


def from_meridian(flat: Array, azimuth: Array, aspect: float) -> Array:
    """The inverse of `to_meridian`. It serves for vectors too."""
    x, r = np.moveaxis(flat, -1, 0)
    parts = np.broadcast_arrays(x, r * np.cos(azimuth), aspect * r * np.sin(azimuth))
    return np.stack(parts, axis=-1)
