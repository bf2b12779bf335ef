"""One run of a blunt body in space."""

from typing import cast

from hoist_fenicsx.flows.blunt.driver import BluntDriver
from hoist_fenicsx.flows.blunt3d import outputs
from hoist_fenicsx.flows.blunt3d.measures import SolidMeasures
from hoist_fenicsx.flows.blunt3d.problem import SolidBody
from hoist_fenicsx.flows.blunt3d.start import SolidStarter
from hoist_fenicsx.flows.body.memory import Memory
from hoist_fenicsx.flows.body.plan import Plan
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.studies.problem import State


class SolidDriver(BluntDriver):
    """The solvers of a case on tetrahedra."""

    problem: SolidBody
    flows = SolidBody
    starts = SolidStarter

    def _surfaces(self, state: State) -> tuple[Array, dict[str, Array]]:
        measures = cast(SolidMeasures, self.problem.measures(state))
        return outputs.shock_surface(measures), outputs.wall_table(measures)

    def _plan(self) -> Plan:
        return Plan.of(self.case, 3, Memory.of(self.comm))
