"""The ``[uq]`` table, run."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from mpi4py import MPI

import numpy as np
import scipy.stats
from scipy.interpolate import PchipInterpolator

from hoist_fenicsx.case.reading import CaseSource
from hoist_fenicsx.case.study_tables import Distribution, Uq
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results import write
from hoist_fenicsx.results.model import Statistics, Uncertainty
from hoist_fenicsx.results.points import ERRORS, SweepPoint, failures
from hoist_fenicsx.runs.batch import Batch
from hoist_fenicsx.runs.case_run import loaded
from hoist_fenicsx.runs.lock import alone_in_folder
from hoist_fenicsx.runs.resuming import with_stored_fit
from hoist_fenicsx.studies import chaos
from hoist_fenicsx.studies.problem import describe
from hoist_fenicsx.studies.verdict import Check

_FIT = 0.05
"""The limit on the error of a fit, over the spread of its quantity."""
_NOISE = 2e-4
"""The error of a fit may also be this fraction of its quantity, since the solves' is."""
_FORCES = (
    ("drag_coefficient", "lift_coefficient", "moment_coefficient"),
    ("drag_n", "lift_n", "moment_nm"),
)
_BAND_STATIONS = 81


@alone_in_folder
def uq(
    case: CaseSource,
    *,
    law: Euler | None = None,
    gas: Gas | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Uncertainty:
    """Carry the distributions of the case's ``[uq]`` table to every quantity, and to the shock.

    The arguments are those of `solve`.
    """
    comm = comm or MPI.COMM_WORLD
    case = with_stored_fit(loaded(case, law, gas), out, resume, comm).only("uq")
    if (table := case.uq) is None:
        raise InputError(
            "The case has no [uq] table. Add [uq.parameters], with a line such as "
            '"flow.mach" = { mean = 5, std = 0.2 }.'
        )
    keys, laws = list(table.parameters), [_law(law) for law in table.parameters.values()]
    samples = chaos.sample(laws, table.samples or chaos.enough_samples(len(laws)), table.seed)
    listed = [dict(zip(keys, row, strict=True)) for row in samples.tolist()]
    for values in listed:
        try:
            case.with_values(values)
        except InputError as error:
            raise InputError(
                f"In [uq.parameters], the sample at {describe(values)} is not valid, so narrow "
                f"its distribution with min and max: {error}"
            ) from None
    batch = Batch(case, "uq", listed, out, resume, progress, comm)
    points = batch.solve()
    result = batch.at({key: float(law.median()) for key, law in zip(keys, laws, strict=True)})

    statistics: dict[str, Statistics] = {}
    band: dict[str, Array] = {}
    if reason := failures(points):
        reason = f"{reason} Statistics without these samples would be biased, so there are none."
        result = replace(result, converged=False, stop_reason=reason)
    else:
        statistics, check = _statistics(table, laws, samples, points)
        band = _band(table, laws, samples, [point.shock for point in points])
        reason = f"All {len(points)} samples converged, and polynomials fit every quantity."
        if not check.passed:
            reason = (
                f"Polynomials fit the samples poorly: {check.meaning} is {check.value:.2g}. "
                "Use more uq.samples, or narrower distributions."
            )
        result = replace(
            result,
            converged=result.converged and check.passed,
            stop_reason=reason if result.converged else result.stop_reason,
            checks=(*result.checks, check),
        )
    outcome = Uncertainty(statistics, band, points, result)
    batch.folder.write(lambda path: write.write_uncertainty(outcome, path))
    return outcome


def _law(given: Distribution) -> chaos.Law:
    low = -np.inf if given.min is None else given.min
    high = np.inf if given.max is None else given.max
    centre, spread = given.centre, given.std or 0.0
    match given.distribution:
        case "uniform":
            return scipy.stats.uniform(low, high - low)
        case "triangular":
            return scipy.stats.triang((centre - low) / (high - low), low, high - low)
        case "normal":
            ends = (low - centre) / spread, (high - centre) / spread
            return scipy.stats.truncnorm(*ends, centre, spread)
    widening = 1 + (spread / centre) ** 2
    return scipy.stats.lognorm(np.sqrt(np.log(widening)), scale=centre / np.sqrt(widening))


def _statistics(
    table: Uq, laws: Sequence[chaos.Law], samples: Array, points: Sequence[SweepPoint]
) -> tuple[dict[str, Statistics], Check]:
    """Those of each physical quantity that every sample has, and the test of the worst fit."""
    names = [
        name
        for name in points[0].quantities
        if name not in ERRORS and all(name in point.quantities for point in points)
    ]
    outputs = np.array([[point.quantities[name] for name in names] for point in points])
    fit = chaos.Expansion.fit(laws, samples, outputs)
    spread, interval = np.sqrt(fit.variance), fit.interval(table.coverage, table.seed)
    # Shares of a variance that is only the solves' error would mean nothing.
    first, total = (np.where(fit.error < spread / 3, s, np.nan) for s in fit.sobol_indices())
    statistics = {}
    for i, name in enumerate(names):
        numbers = np.array([fit.mean, spread, fit.variance, *interval, fit.error])[:, i].tolist()
        shares = [
            dict(zip(table.parameters, s[:, i].tolist(), strict=True)) for s in (first, total)
        ]
        statistics[name] = Statistics(*numbers + shares)
    size = np.abs(outputs).max(axis=0)
    for forces in (np.isin(names, alike) for alike in _FORCES):
        size[forces] = size[forces].max(initial=0)
    misfit = fit.error / np.maximum(spread, np.maximum(_NOISE / _FIT * size, 1e-12))
    meaning = f"the error of the fit to {names[misfit.argmax()]}, over its spread"
    return statistics, Check("fit_error", meaning, float(misfit.max()), _FIT)


def _band(
    table: Uq, laws: Sequence[chaos.Law], samples: Array, shocks: Sequence[Array]
) -> dict[str, Array]:
    """The statistics of the shock's x, at heights that every sample's shock reaches."""
    if not len(shocks[0]):
        return {}
    low, high = max(shock[0, 1] for shock in shocks), min(shock[-1, 1] for shock in shocks)
    y = np.linspace(low, high, _BAND_STATIONS)
    x = np.array([PchipInterpolator(*_rising(shock).T[::-1])(y) for shock in shocks])
    fit = chaos.Expansion.fit(laws, samples, x)
    ahead, behind = fit.interval(table.coverage, table.seed)
    return {"y": y, "x_mean": fit.mean, "x_low": ahead, "x_high": behind}


def _rising(shock: Array) -> Array:
    """The points that lie higher than all before them."""
    return shock[np.r_[True, shock[1:, 1] > np.maximum.accumulate(shock[:-1, 1])]]
