"""One run of a blunt body in space."""

from typing import Any

from hoist_fenicsx.case.blunt.driver import BluntDriver
from hoist_fenicsx.case.memory import Memory
from hoist_fenicsx.case.plan import Plan
from hoist_fenicsx.case.solid import outputs
from hoist_fenicsx.case.solid.problem import SolidBody
from hoist_fenicsx.case.solid.start import SolidStarter
from hoist_fenicsx.studies.problem import State


class SolidDriver(BluntDriver):
    """The solvers of a case on tetrahedra."""

    problem: SolidBody
    flows = SolidBody
    starts = SolidStarter

    def details(self, state: State) -> dict[str, Any]:
        """The exact values, the shock and the wall."""
        measures = self.problem.measures(state)
        shock, wall = outputs.shock_surface(measures), outputs.wall_table(measures)
        return {"exact": self.exact(state), "shock": shock, "wall": wall}

    def _plan(self) -> Plan:
        return Plan.of(self.case, 3, Memory.of(self.comm))
