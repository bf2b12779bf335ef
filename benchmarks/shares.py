"""Where the time of a warm default solve goes, by cProfile, which overstates Python's part."""

import cProfile
import pstats
import re
from collections import Counter

from common import hoist

PARTS = {
    # Time in a compiled extension is charged to the function that calls it.
    "Compiled assembly": r"assembly\.py blocks|kernels\.py assemble|dolfinx/fem/assemble\.py",
    "PETSc and MUMPS": r"newton\.py _solve$|algebra\.py|blocks\.py (__call__|_allocate)",
    "DOLFINx's meshes, spaces and patterns": r"dolfinx/|basix/|ufl/|kernels\.py",
    "NumPy and Python: meshing, admissibility, outputs and checks": r"",
}


def shares(repeats=10):
    """Each part's share of the time."""
    case = {"flow": {"mach": 3}, "body": {"shape": "cylinder"}}
    hoist.solve(case)
    with cProfile.Profile() as profile:
        for _ in range(repeats):
            hoist.solve(case)
    seconds = Counter(dict.fromkeys(PARTS, 0.0))
    for (file, _, function), (_, _, own, *_) in pstats.Stats(profile).stats.items():
        seconds[next(p for p in PARTS if re.search(PARTS[p], f"{file} {function}"))] += own
    return {part: spent / seconds.total() for part, spent in seconds.items()}
