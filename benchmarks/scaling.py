"""Time, memory and Krylov iterations of a sphere in space, against its size and the ranks.

./run python benchmarks/scaling.py [SIZE:RANKS ...]
"""

import math
import resource
import subprocess
import sys
from pathlib import Path
from unittest import mock

RUNS = ["0.6:1", "0.33:1", "0.33:2", "0.21:1", "0.21:2", "0.155:1"]


def measure(size):
    from common import MPI, hoist, row

    from hoist_fenicsx.discretization.ilu import BlockILU

    sweeps, solve = [0], BlockILU.solve

    def counted(ilu, residual):
        sweeps[-1] += 1
        return solve(ilu, residual)

    def listen(event):
        if getattr(event, "iteration", None) == 0:
            sweeps.append(0)

    case = {"flow": {"mach": 3}, "body": {"shape": "sphere", "dimension": 3}}
    case |= {"mesh": {"size": size}, "discretization": {"order": 2}}
    with mock.patch.object(BlockILU, "solve", counted):
        result = hoist.solve(case, progress=listen)
    assert result.converged, result.stop_reason
    last = [row for row in result.history if row.cells == result.cells]
    steps = [row.linear_iterations for row in last if row.iteration]
    # The steps' own tolerances vary, so the iterations are counted by what they gain.
    gains = math.log10(last[0].residual / last[-1].residual) / 4
    iterations = f"{sum(steps) / gains:.1f}", round(sweeps[-1] / gains)
    memory = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        counts = f"{result.unknowns:,}", result.ranks, len(steps), *iterations
        row(*counts, f"{result.seconds:.1f}", f"{memory / 1024:,.0f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(float(sys.argv[2]))
    else:
        columns = "Unknowns | Ranks | Newton steps | GMRES for 1e-4 | ILU sweeps | Seconds"
        print(f"| {columns} | MB a rank |", flush=True)
        mpirun = Path(sys.executable).with_name("mpirun")
        for run in sys.argv[1:] or RUNS:
            size, ranks = run.split(":")
            command = [sys.executable, __file__, "--measure", size]
            subprocess.run([mpirun, "-n", ranks, *command], check=True)
