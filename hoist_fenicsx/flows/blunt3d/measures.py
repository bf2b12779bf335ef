"""What is read off a shock layer in space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoist_fenicsx.flows.body.measures import Measures
from hoist_fenicsx.geometry.revolution import BodyOfRevolution
from hoist_fenicsx.geometry.simplex import Mask
from hoist_fenicsx.geometry.surfaces import turn_left
from hoist_fenicsx.meshing.section import section


@dataclass(frozen=True)
class Measures3D(Measures):
    """The stream lies in the plane z = 0, so the nose does too. ``body`` is the outline there."""

    solid: BodyOfRevolution

    @cached_property
    def planar(self) -> Measures:
        """The flow in the plane z = 0."""
        return Measures(section(self.field, self.body), self.gas, self.body, False)

    def coefficients(self) -> tuple[float, float, float]:
        """Drag, lift, and the nose-up moment about the origin on the frontal height."""
        points, load = (vectors[..., :2] for vectors in self._loads())
        load = load * (2 if self.solid.whole else 4) / (np.pi * self.solid.aspect)
        force, moment = load.sum(axis=(0, 1)), -(turn_left(points) * load).sum() / 2
        if not self.solid.whole:
            return float(force[0]), 0.0, 0.0
        return float(force @ self._stream), float(force @ turn_left(self._stream)), float(moment)

    def _facets(self, role: str) -> Mask:
        if role == "wall":
            return np.isin(self.field.mesh.facet_patch, self.solid.profile.wetted)
        return super()._facets(role)
