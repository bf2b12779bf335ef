"""One run of a blunt body in space."""

from typing import cast

from hoist_fenicsx.case.blunt.driver import BluntDriver
from hoist_fenicsx.case.memory import Memory
from hoist_fenicsx.case.plan import Plan
from hoist_fenicsx.case.solid import outputs
from hoist_fenicsx.case.solid.measures import SolidMeasures
from hoist_fenicsx.case.solid.problem import SolidBody
from hoist_fenicsx.case.solid.start import SolidStarter
from hoist_fenicsx.meshing.simplex import Array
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
