"""SU2 on a forebody, set up as a careful user would. It needs SU2_CFD 8.5 on the PATH.

A first-order flow on a rough grid finds the shock. Each later grid is fitted to the shock of the
one before, starts from its flow, and takes Newton–Krylov steps until the outputs have settled.
Only SU2's own processes are timed: making the grids and moving the flow between them is free.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cpu_time
import su2_files
from su2_grid import Grid, fitted_depth, spacing, transfer
from su2_settings import COMMON, FIRST_ORDER
from su2_walls import Wall

# Without the last, the UCX library spins for 0.4 s as it loads, which is longer than a small solve.
ONE_PROCESS = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self", "UCX_MEM_EVENTS": "no"}


@dataclass
class Setup:
    """What SU2 solves, and on which grids."""

    wall: Wall
    physics: dict
    scheme: Callable
    """The options of a fitted grid, from its cells across the layer."""
    outputs: Callable
    """Their values, from a grid and its fields."""
    guess: Callable
    """The depth of the first grid."""
    sizes: list[tuple[int, int, int]]
    """Cells around the axis, along the wall and across the layer. The first is the rough grid."""
    at_wall: float = 0.02
    at_shock: float = 0.45
    terms: int = 12
    """At most so many describe the shock along a meridian."""

    def rough_grid(self):
        around, along, across = self.sizes[0]
        outside = across // 4
        shares = spacing(across - outside, outside, 10 * self.at_wall, 0)
        return Grid(self.wall, around, along, shares, self.guess)

    def fitted_grid(self, size, coarse, density):
        """A shock that comes within a few cells of the inflow never settles."""
        around, along, across = size
        outside = 4 + across // 32
        shares = spacing(across - outside, outside, self.at_wall, self.at_shock)
        depth = fitted_depth(coarse, density, min(self.terms, 2 + coarse.along // 4))
        return Grid(self.wall, around, along, shares, depth)


def run(folder, grid, settings):
    """SU2's CPU seconds, its fields, and whether its outputs settled."""
    su2_files.write_grid(folder, grid)
    su2_files.write_settings(folder, COMMON | settings)
    seconds, log = cpu_time.run(["SU2_CFD", "case.cfg"], folder, **ONE_PROCESS)
    return seconds, su2_files.read_fields(folder, grid), "All convergence criteria" in log


def solve(setup):
    """A record of each fitted grid in turn. Its seconds include those of the grids before."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, grid = Path(scratch), setup.rough_grid()
        total, fields, _ = run(folder, grid, setup.physics | FIRST_ORDER)
        for size in setup.sizes[1:]:
            coarse, grid = grid, setup.fitted_grid(size, grid, fields["Density"])
            start = {n: transfer(coarse, fields[n], grid) for n in su2_files.unknowns(grid)}
            su2_files.write_start(folder, grid, start)
            seconds, fields, settled = run(folder, grid, setup.physics | setup.scheme(size[-1]))
            total += seconds
            yield {
                "name": "×".join(str(count) for count in size if count),
                "cells": grid.cells,
                "seconds": total,
                "settled": settled,
                "outputs": setup.outputs(grid, fields),
            }
