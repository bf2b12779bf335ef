"""Time, memory and Krylov iterations of a sphere in space, against its size and the ranks.

./run python benchmarks/scaling.py [SIZE:RANKS ...]
"""

import math
import resource
import subprocess
import sys
from pathlib import Path

RUNS = ["0.6:1", "0.33:1", "0.33:2", "0.21:1", "0.21:2", "0.155:1"]


def measure(size):
    from common import MPI, hoist, row

    case = {"flow": {"mach": 3}, "body": {"shape": "sphere", "dimension": 3}}
    result = hoist.solve(case | {"mesh": {"size": size}, "discretization": {"order": 2}})
    assert result.converged, result.stop_reason
    last = [row for row in result.history if row.cells == result.cells]
    steps = [row.linear_iterations for row in last if row.iteration]
    # The steps' own tolerances vary, so the iterations are counted by what they gain.
    for_1e4 = 4 * sum(steps) / math.log10(last[0].residual / last[-1].residual)
    memory = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        counts = f"{result.unknowns:,}", result.ranks, len(steps), round(for_1e4)
        row(*counts, f"{result.seconds:.1f}", f"{memory / 1024:,.0f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(float(sys.argv[2]))
    else:
        print(
            "| Unknowns | Ranks | Newton steps | GMRES for 1e-4 | Seconds | MB a rank |", flush=True
        )
        mpirun = Path(sys.executable).with_name("mpirun")
        for run in sys.argv[1:] or RUNS:
            size, ranks = run.split(":")
            command = [sys.executable, __file__, "--measure", size]
            subprocess.run([mpirun, "-n", ranks, *command], check=True)
