"""What a blunt body supplies in three dimensions."""

from typing import cast

from hoist_fenicsx.discretization.memory import Memory
from hoist_fenicsx.flows.blunt.flow import BluntFlow
from hoist_fenicsx.flows.blunt3d import outputs
from hoist_fenicsx.flows.blunt3d.measures import Measures3D
from hoist_fenicsx.flows.blunt3d.problem import BluntBody3D
from hoist_fenicsx.flows.blunt3d.start import Starts3D
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.studies.problem import State


class BluntFlow3D(BluntFlow):
    """The flows past a blunt body, on tetrahedra."""

    problem: BluntBody3D
    problem_type, starts_type = BluntBody3D, Starts3D

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        measures = cast(Measures3D, self.problem.measures(state))
        return outputs.shock_surface(measures), outputs.wall_table(measures)

    def _plan(self) -> Plan:
        return Plan.of(self.case, 3, Memory.of(self.comm))
