"""Shared by the benchmarks: cases are dealt out to the MPI ranks, which solve them alone."""

import os
import tempfile

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from mpi4py import MPI

import numpy as np

import hoist_fenicsx as hoist

OUTPUTS = ("standoff", "drag_coefficient", "stagnation_pressure")


def solve(case, **tables):
    """Solve a case on this rank, with some tables replaced."""
    return hoist.solve(case | tables, comm=MPI.COMM_SELF)


def with_finer(case):
    """The default solve, and if it converged one that goes on from it to degree 5."""
    with tempfile.TemporaryDirectory() as folder:
        result = hoist.solve(case, out=folder, comm=MPI.COMM_SELF)
        if not result.converged:
            return result, result
        return result, solve(case, start={"file": folder}, discretization={"order": 5})


def reference(case, tolerance):
    """The same flow from a guessed start, at degree 5 and to a tolerance."""
    tables = {"flow": case["flow"], "body": case["body"]}
    return solve(tables, discretization={"order": 5, "tolerance": tolerance})


def errors(result, exact):
    """The relative error of each output against a reference result; NaN where there is none."""
    nan = float("nan")
    return [
        abs(result.quantities.get(name, nan) / exact.quantities.get(name, nan) - 1)
        for name in OUTPUTS
    ]


def each(function, cases):
    """The function's value for every case, on the first rank; None on the others."""
    comm = MPI.COMM_WORLD
    parts = comm.gather([function(case) for case in cases[comm.rank :: comm.size]])
    return None if parts is None else [row for part in parts for row in part]


def label(case):
    """A case's numbers in one line."""
    items = [item for table in case.values() for item in table.items()]
    return " ".join(f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in items)


def print_solve(case, result, finer, error):
    """Print how one of many random cases went. ``error`` is text."""
    estimate = result.quantities.get("error_estimate", np.nan)
    print(
        f"{label(case)}: {result.start}, {result.cells} cells, {result.iterations} iterations,",
        f"{result.seconds:.1f} s, estimate {estimate:.0e}, error {error}",
        "" if finer.converged else f"{'reference ' * result.converged}FAILED: {finer.stop_reason}",
        flush=True,
    )


def print_spread(converged, seconds, error, target, wrong):
    """Print the errors and the times of them all."""
    print(f"{(error < target).sum()} within {target:g}; the worst error {np.nanmax(error):.1e}")
    print(f"wrong yet marked converged: {(error > wrong).sum()}", end="; ")
    print(f"without a reference: {(np.isnan(error) & (converged == 1)).sum()}")
    median, most_cases, slowest = np.percentile(seconds, [50, 90, 100])
    print(f"seconds: median {median:.1f}, 90% {most_cases:.1f}, most {slowest:.1f}")


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
