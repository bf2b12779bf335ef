"""High-order implicit shock tracking on FEniCSx.

The names in ``__all__`` are the public interface; the modules behind them are not. They load at
first use, so that the command line can refuse bad input before DOLFINx is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoist_fenicsx import launch as _launch

if TYPE_CHECKING:
    from hoist_fenicsx.case.reading import load_case
    from hoist_fenicsx.case.schema import Case
    from hoist_fenicsx.errors import InputError
    from hoist_fenicsx.laws.base import Law
    from hoist_fenicsx.laws.euler import Euler
    from hoist_fenicsx.laws.gases.own import Gas
    from hoist_fenicsx.progress import Iteration, Notice
    from hoist_fenicsx.results.model import Optimum, Result, Sweep, Uncertainty
    from hoist_fenicsx.runs.model import Model
    from hoist_fenicsx.runs.optimization import optimize
    from hoist_fenicsx.runs.solution import Solution
    from hoist_fenicsx.runs.solves import solve, sweep
    from hoist_fenicsx.runs.uncertainty import uq
    from hoist_fenicsx.runs.user_law import check_flux, track

__all__ = [
    "Case",
    "Euler",
    "Gas",
    "InputError",
    "Iteration",
    "Law",
    "Model",
    "Notice",
    "Optimum",
    "Result",
    "Solution",
    "Sweep",
    "Uncertainty",
    "check_flux",
    "load_case",
    "optimize",
    "solve",
    "sweep",
    "track",
    "uq",
]

_WITHOUT_DOLFINX = (
    "case.reading",
    "case.schema",
    "errors",
    "laws.base",
    "laws.gases.own",
    "progress",
    "results.model",
)
_HOMES = {
    "runs.model": ("Model",),
    "runs.optimization": ("optimize",),
    "case.reading": ("load_case",),
    "runs.solves": ("solve", "sweep"),
    "case.schema": ("Case",),
    "runs.uncertainty": ("uq",),
    "errors": ("InputError",),
    "laws.base": ("Law",),
    "laws.euler": ("Euler",),
    "laws.gases.own": ("Gas",),
    "runs.user_law": ("check_flux", "track"),
    "runs.solution": ("Solution",),
    "progress": ("Iteration", "Notice"),
    "results.model": ("Optimum", "Result", "Sweep", "Uncertainty"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            if module not in _WITHOUT_DOLFINX:
                _launch.start_mpi()
                _launch.require_dolfinx()
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
