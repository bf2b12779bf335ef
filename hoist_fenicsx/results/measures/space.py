"""What is read off a shock layer in space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoist_fenicsx.geometry.revolution import BodyOfRevolution
from hoist_fenicsx.geometry.simplex import Array, Mask
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.meshing.section import section
from hoist_fenicsx.results.measures.layer import Measures


@dataclass(frozen=True)
class Measures3D(Measures):
    """The stream lies in the plane z = 0, so the nose does too. ``body`` is the outline there."""

    shape: BodyOfRevolution

    @cached_property
    def planar(self) -> Measures:
        """The flow in the plane z = 0."""
        return Measures(section(self.field, self.body), self.gas, self.body, False)

    def coefficients_of(self, points: Array, load: Array) -> tuple[float, float, float]:
        """Drag, lift and moment, for forces at points of the solved wall."""
        points, load = points[..., :2], load[..., :2]
        load = load * (2 if self.shape.two_sided else 4) / (np.pi * self.shape.aspect)
        force, moment = load.sum(axis=(0, 1)), -(turn_left(points) * load).sum() / 2
        if not self.shape.two_sided:
            return float(force[0]), 0.0, 0.0
        return float(force @ self._stream), float(force @ turn_left(self._stream)), float(moment)

    def facets(self, role: str) -> Mask:
        if role == "wall":
            return np.isin(self.field.mesh.facet_patch, self.shape.profile.wetted)
        return super().facets(role)
