"""The solution of a shock tube, and what is read from it at the final time."""

from dataclasses import dataclass
from functools import cached_property

from hoist_fenicsx.flows.shock_tube.frame import Frame
from hoist_fenicsx.flows.shock_tube.waves import uniform_states
from hoist_fenicsx.geometry.simplex import Array, Indices
from hoist_fenicsx.meshing.rays import ray_speeds
from hoist_fenicsx.studies.problem import State

DIAPHRAGM = "shock_tube.diaphragm"
END_TIME = "shock_tube.end_time"


@dataclass(frozen=True, kw_only=True)
class TubeState(State):
    """A field on a reduced mesh, in the units of its `Frame`.

    Its error is the largest norm of R in a cell, relative to the state there.

    Attributes:
        spans: The first and the last ray of the left wave, the contact and the right wave.
    """

    spans: Indices

    @cached_property
    def frame(self) -> Frame:
        """The frame and the units."""
        return Frame.of(self.values)

    @cached_property
    def rays(self) -> Array:
        """The speed of each ray."""
        return ray_speeds(self.field.mesh)

    @cached_property
    def uniform(self) -> Array:
        """U on the left, on each side of the contact, and on the right, components first."""
        return uniform_states(self.field, self.frame.gas, self.spans).T
