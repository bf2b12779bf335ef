"""SU2 on the heated cylinder, set up as a careful user would. It needs SU2_CFD 8.5 on the PATH.

Each grid is fitted to the shock of a coarser one, and starts from its solution. The flux is SLAU2,
which keeps the stagnation line clean, and all but the first grid use Newton–Krylov steps. SU2's
node on the line of symmetry has a false peak, so its heat flux there is extrapolated for it.
"""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from process import ONE_CORE
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator

MACH, REYNOLDS, STREAM, WALL = 6.0, 1e5, 220.0, 440.0
GAS_CONSTANT, VISCOSITY = 287.058, 1.44e-5
UNKNOWNS = ["Density", "Momentum_x", "Momentum_y", "Energy"]
PHYSICS = {
    "SOLVER": "NAVIER_STOKES",
    "FLUID_MODEL": "IDEAL_GAS",
    "GAMMA_VALUE": 1.4,
    "GAS_CONSTANT": GAS_CONSTANT,
    "PRANDTL_LAM": 0.71,
    "MU_REF": VISCOSITY,
    "MU_T_REF": STREAM,
    "SUTHERLAND_CONSTANT": 110.4,
    "MACH_NUMBER": MACH,
    "REYNOLDS_NUMBER": REYNOLDS,
    "REYNOLDS_LENGTH": 1,
    "FREESTREAM_TEMPERATURE": STREAM,
    "REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_ONE",
    "MARKER_ISOTHERMAL": f"(body, {WALL})",
    "MARKER_MONITORING": "(body)",
    "MARKER_FAR": "(stream)",
    "MARKER_SYM": "(centre)",
    "MARKER_SUPERSONIC_OUTLET": "(exit)",
}
NUMERICS = {
    "CONV_NUM_METHOD_FLOW": "SLAU2",
    "USE_ACCURATE_FLUX_JACOBIANS": "YES",
    "SLOPE_LIMITER_FLOW": "VENKATAKRISHNAN_WANG",
    "NUM_METHOD_GRAD": "GREEN_GAUSS",
    "NUM_METHOD_GRAD_RECON": "LEAST_SQUARES",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "CFL_ADAPT": "YES",
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 0.1,
    "CONV_FIELD": "(TOTAL_HEATFLUX, MAXIMUM_HEATFLUX)",
    "CONV_CAUCHY_ELEMS": 4,
    "CONV_STARTITER": 5,
}
FILES = {
    "MESH_FILENAME": "grid.su2",
    "SOLUTION_FILENAME": "before",
    "RESTART_FILENAME": "after",
    "READ_BINARY_RESTART": "NO",
    "WRT_RESTART_COMPACT": "NO",
    "OUTPUT_FILES": "(RESTART_ASCII)",
    "OUTPUT_WRT_FREQ": 9999,
    "HISTORY_OUTPUT": "(ITER, RMS_RES, HEAT)",
}
FIRST_ORDER = {
    "MUSCL_FLOW": "NO",
    "CFL_NUMBER": 2,
    "CFL_ADAPT_PARAM": "(0.5, 1.1, 1, 20, 0.2)",
    "LINEAR_SOLVER_ITER": 5,
    "CONV_CAUCHY_EPS": 1e-5,
    "ITER": 150,
}
SECOND_ORDER = {
    "MUSCL_FLOW": "YES",
    "RESTART_SOL": "YES",
    "NEWTON_KRYLOV": "YES",
    "NEWTON_KRYLOV_IPARAM": "(0, 0, 1)",
    "NEWTON_KRYLOV_DPARAM": "(0, 0.1, -6, 1e-5)",
    "CFL_ADAPT_PARAM": "(0.7, 1.5, 10, 5000, 0.5)",
    "LINEAR_SOLVER_ITER": 20,
    "LINEAR_SOLVER_ILU_FILL_IN": 1,
    "CONV_CAUCHY_EPS": 1e-4,
    "ITER": 100,
}
ONE_PROCESS = {"OMP_NUM_THREADS": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


@dataclass
class Grid:
    """Rays at some angles from the nose, with points at ``shares`` of each ray's ``depth``."""

    angles: np.ndarray
    depth: np.ndarray
    shares: np.ndarray

    @property
    def heights(self):
        return self.depth[:, None] * self.shares

    @property
    def points(self):
        rays = np.stack([-np.cos(self.angles), np.sin(self.angles)], axis=-1)
        return ((1 + self.heights[..., None]) * rays[:, None]).reshape(-1, 2)

    def write(self, path):
        number = np.arange(self.heights.size).reshape(self.heights.shape)
        corners = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
        sides = {"body": number.T[0], "stream": number.T[-1], "centre": number[0]}
        with path.open("w") as file:
            print(f"NDIME= 2\nNELEM= {corners[0].size}", file=file)
            np.savetxt(file, np.stack(corners, -1).reshape(-1, 4), "9 %d %d %d %d")
            print(f"NPOIN= {number.size}", file=file)
            np.savetxt(file, self.points, "%.15g")
            print("NMARK= 4", file=file)
            for name, side in (sides | {"exit": number[-1]}).items():
                print(f"MARKER_TAG= {name}\nMARKER_ELEMS= {len(side) - 1}", file=file)
                np.savetxt(file, np.c_[side[:-1], side[1:]], "3 %d %d")


def spacing(cells, first, reach, at_shock):
    """Shares of the depth, from a layer of about ``first`` at the wall out to ``reach``."""
    share = reach * np.linspace(0, 1, 4001) ** 3
    wanted = 0.7 + 1 / (first + share) + at_shock / (0.02 + np.abs(1 - share))
    count = cumulative_trapezoid(wanted, share, initial=0)
    return np.interp(np.arange(cells + 1) / cells * count[-1], count, share)


def run(folder, grid, settings):
    """SU2's fields, each on the grid's rays."""
    grid.write(folder / "grid.su2")
    options = PHYSICS | NUMERICS | FILES | settings
    (folder / "case.cfg").write_text("".join(f"{key}= {value}\n" for key, value in options.items()))
    subprocess.run(
        ["SU2_CFD", "case.cfg"],
        cwd=folder,
        env=os.environ | ONE_PROCESS,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, ONE_CORE),
        check=True,
    )
    with (folder / "after.csv").open() as file:
        names = file.readline().replace('"', "").strip().split(",")
        table = np.loadtxt(file, delimiter=",").T.reshape(len(names), *grid.heights.shape)
    return dict(zip(map(str.strip, names), table, strict=True))


def shock(grid, density):
    """A smooth function of the angle: the height at which the density is half way up its jump."""
    found = []
    for heights, values in zip(grid.heights[:, ::-1], density[:, ::-1], strict=True):
        foot = np.argmax(values > 1.5)
        half = (1 + values[foot : foot + 4].max()) / 2
        above = np.argmax(values > half)
        found.append(np.interp(half, values[above - 1 : above + 1], heights[above - 1 : above + 1]))
    fit = np.polyfit(grid.angles**2, np.log(found), 4)
    return lambda angles: np.exp(np.polyval(fit, angles**2))


def restart(folder, old, fields, depth, new):
    """Write the fields on a new grid, with the shock where that grid expects it."""
    shares = old.heights / depth(old.angles)[:, None]
    columns = [np.arange(new.heights.size), *new.points.T]
    for name in UNKNOWNS:
        rays = [np.interp(new.shares, *ray) for ray in zip(shares, fields[name], strict=True)]
        columns.append(RegularGridInterpolator([old.angles], rays)(new.angles).ravel())
    header = ",".join(f'"{name}"' for name in ["PointID", "x", "y", *UNKNOWNS])
    np.savetxt(
        folder / "before.csv", np.transpose(columns), "%.15g", ",", header=header, comments=""
    )


def heating(grid, fields):
    """The heat flux at 0° and at 45°, over ρ∞V∞³/2."""
    speed_squared = MACH**2 * 1.4 * GAS_CONSTANT * STREAM
    heat = fields["Heat_Flux"][:, 0] / (REYNOLDS * VISCOSITY * speed_squared / 2)
    degrees = np.degrees(grid.angles)
    clean = (degrees >= 4) & (degrees <= 30.1)
    return np.polyfit(degrees[clean] ** 2, heat[clean], 2)[-1], np.interp(45, degrees, heat)


def solve(sizes=((32, 48), (64, 96), (128, 96), (256, 192))):
    """For each size in turn: the size, the seconds so far, and the `heating`."""
    began, angles = time.perf_counter(), np.linspace(0, np.pi / 2, 17)
    nose, shoulder = 1.45, 2.62
    parabola = (
        2 * nose / (np.cos(angles) + np.hypot(np.cos(angles), 2 * nose / shoulder * np.sin(angles)))
    )
    grid = Grid(angles, parabola - 1, spacing(24, 0.015, 1.35, 0.0))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fields = run(folder, grid, FIRST_ORDER)
        for along, across in sizes:
            depth, angles = shock(grid, fields["Density"]), np.linspace(0, np.pi / 2, along + 1)
            finer = Grid(angles, depth(angles), spacing(across, 1.5 / REYNOLDS**0.5, 1.08, 0.25))
            restart(folder, grid, fields, depth, finer)
            grid, fields = finer, run(folder, finer, SECOND_ORDER | {"CFL_NUMBER": 4 * across})
            yield (along, across), time.perf_counter() - began, heating(grid, fields)
