"""Default solves against other solvers and the classical tables, and the paper's own runs.

./run python benchmarks/validation.py
"""

import tomllib
from pathlib import Path

import numpy as np
from common import OUTPUTS, row, solve

HERE = Path(__file__).parent
REFERENCE = tomllib.loads((HERE / "reference.toml").read_text())


def flow(shape, mach, **tables):
    result = solve({"flow": {"mach": mach}, "body": {"shape": shape}}, **tables)
    assert result.converged, result.stop_reason
    return result


def spectral_errors(result, shape, mach):
    table = REFERENCE["spectral"]
    columns = table[shape]["standoff"], table[shape]["drag"], table["stagnation_pressure"]
    exact = [column[table["mach"].index(mach)] for column in columns]
    return [f"{abs(result.quantities[n] / e - 1):.0e}" for n, e in zip(OUTPUTS, exact, strict=True)]


def at_angles(x, y, values, radians):
    return np.interp(radians, np.arctan2(y, -x), values)


def beside(label, ours, theirs):
    row(label, ", ".join(f"{v:.4g}" for v in ours), ", ".join(f"{v:g}" for v in theirs))


def against_the_spectral_solver():
    row("Body", "Mach", "Cells", "Stand-off", "Drag", "Errors: stand-off", "drag", "p0")
    for shape in ("cylinder", "sphere"):
        for mach in REFERENCE["spectral"]["mach"]:
            result = flow(shape, mach)
            values = (f"{result.quantities[name]:.7g}" for name in OUTPUTS[:2])
            row(shape, mach, result.cells, *values, *spectral_errors(result, shape, mach))


def accuracy_on_request():
    row("Tolerance", "Most cells", "Greatest estimate", "Greatest error")
    flows = [(shape, mach) for shape in ("cylinder", "sphere") for mach in (3, 10)]
    for tolerance in (1e-3, 1e-5, 1e-6):
        results = [flow(*each, discretization={"tolerance": tolerance}) for each in flows]
        errors = [spectral_errors(r, *each) for r, each in zip(results, flows, strict=True)]
        estimate = max(result.quantities["error_estimate"] for result in results)
        worst = max(np.ravel(errors), key=float)
        row(tolerance, max(result.cells for result in results), f"{estimate:.0e}", worst)


def against_the_classical_tables():
    row("Quantity", "Computed", "Published")
    for shape, source in (("cylinder", "belotserkovskii"), ("sphere", "van_dyke_gordon")):
        table = REFERENCE[source]
        ours = [flow(shape, mach).quantities["standoff"] for mach in table["mach"]]
        beside(f"{source}: stand-off at Mach {table['mach']}", ours, table["standoff"])
    table = REFERENCE["belotserkovskii"]
    for mach, theirs in table["wall_over_stagnation"].items():
        wall = flow("cylinder", float(mach)).wall
        ratio = wall["pressure"] / wall["pressure"].max()
        ours = at_angles(wall["x"], wall["y"], ratio, table["radians"])
        beside(f"belotserkovskii: p/p0 at Mach {mach}", ours, theirs)
    table = REFERENCE["lyubimov_rusanov"]
    result, radians = flow("cylinder", table["mach"]), np.radians(table["degrees"])
    gap = at_angles(*result.shock.T, np.hypot(*result.shock.T) - 1, radians)
    beside("lyubimov_rusanov: shock distance", gap, table["shock_distance"])
    pressure = at_angles(result.wall["x"], result.wall["y"], result.wall["pressure"], radians)
    beside("lyubimov_rusanov: wall pressure", pressure, table["wall_pressure"])


def runs_of_the_paper():
    demo = tomllib.loads((HERE.parent / "demos" / "cylinder" / "case.toml").read_text())
    row("Mach", "Stages", "SQP steps", "Newton", "Errors: stand-off", "drag", "p0", "H", "|r|")
    for mach, stages in ((2, 1), (3, 2), (3, 5), (3, 10), (3, 20), (10, 40)):
        result = solve(demo, flow={"mach": mach}, continuation={"stages": stages})
        steps = sum(step.phase == "sqp" and step.iteration > 0 for step in result.history)
        norms = f"{result.quantities['enthalpy_error']:.0e}", f"{result.residual:.0e}"
        errors = spectral_errors(result, "cylinder", mach)
        row(mach, stages, steps, result.history[-1].iteration, *errors, *norms)


if __name__ == "__main__":
    against_the_spectral_solver()
    accuracy_on_request()
    against_the_classical_tables()
    runs_of_the_paper()
