"""Polynomial chaos on known functions, and whole studies against Rayleigh's formula."""

import numpy as np
import pytest
import scipy.stats
from exact import pitot_pressure
from support import case, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.case.study_tables import Distribution
from hoist_fenicsx.runs.uncertainty import _law
from hoist_fenicsx.studies import chaos


def rayleigh_moments(mach, spread, gammas):
    z, along = np.polynomial.hermite_e.hermegauss(8)
    t, across = np.polynomial.legendre.leggauss(8)
    pressure = np.vectorize(pitot_pressure)(
        mach + spread * z[:, None], np.interp(t, [-1, 1], gammas)
    )
    weights = np.outer(along, across) / along.sum() / 2
    mean = (weights * pressure).sum()
    return mean, (weights * (pressure - mean) ** 2).sum()


def test_the_indices_of_a_product():
    laws = [scipy.stats.norm(1, 2), scipy.stats.uniform(0, 6), scipy.stats.uniform()]
    points = chaos.sample(laws, 50, 0)
    fit = chaos.Expansion.fit(laws, points, points[:, :1] * points[:, 1:2])
    # Var(xy) = 9 Var x + 1 Var y + Var x Var y.
    assert (fit.mean[0], fit.variance[0]) == pytest.approx((3, 36 + 3 + 12))
    first, total = fit.sobol_indices()
    assert 51 * first[:, 0] == pytest.approx([36, 3, 0], abs=1e-8)
    assert 51 * total[:, 0] == pytest.approx([48, 15, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("given", "mean", "std"),
    [
        ({"min": 1, "max": 4}, 2.5, 0.75**0.5),
        ({"mean": 5, "std": 2}, 5, 2),
        ({"mean": 0, "std": 1, "min": 0}, (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        ({"distribution": "lognormal", "mean": 5, "std": 1}, 5, 1),
        ({"min": 0, "mode": 3, "max": 6}, 3, 1.5**0.5),
    ],
)
def test_each_distribution_has_its_moments_and_quantiles(given, mean, std):
    law = _law(Distribution(**given))
    points = chaos.sample([law], 32, 1)
    fit = chaos.Expansion.fit([law], points, points)
    assert (fit.mean[0], fit.variance[0] ** 0.5) == pytest.approx((mean, std), rel=1e-6)
    assert fit.interval(0.9, 0)[:, 0] == pytest.approx(law.interval(0.9), rel=1e-3)


def test_a_jump_is_seen_to_fit_poorly():
    laws = [scipy.stats.uniform()]
    points = chaos.sample(laws, 64, 0)
    fit = chaos.Expansion.fit(laws, points, 1.0 * (points > 0.5))
    assert fit.error[0] > 0.1 * fit.variance[0] ** 0.5


def test_a_study_has_rayleighs_moments_and_a_band_that_scales(tmp_path):
    laws = {
        "flow.mach": {"mean": 5, "std": 0.2},
        "flow.gamma": {"min": 1.35, "max": 1.4},
        "body.radius": {"min": 0.9, "max": 1.1},
    }
    study = hoist.uq(
        case(uq={"parameters": laws, "samples": 20}, discretization={"order": 3}), out=tmp_path
    )
    assert study.converged, study.stop_reason
    found, (mean, variance) = (
        study.statistics["stagnation_pressure"],
        rayleigh_moments(5, 0.2, [1.35, 1.4]),
    )
    assert found.mean == pytest.approx(mean, rel=1e-4)
    assert found.variance == pytest.approx(variance, rel=2e-3)
    assert found.sobol_total["body.radius"] < 1e-5
    nose = read_table(tmp_path / "shock_band.csv")[40]
    assert float(nose["x_mean"]) == pytest.approx(-1 - study.statistics["standoff"].mean, abs=1e-3)
    assert float(nose["x_high"]) - float(nose["x_low"]) == pytest.approx(0.19 * 1.47, rel=0.1)
    assert len(read_table(tmp_path / "uq.csv")) == 20


def test_samples_outside_the_case_are_refused_beforehand():
    with pytest.raises(hoist.InputError, match=r"min and max.*flow\.gamma"):
        hoist.uq(case(uq={"parameters": {"flow.gamma": {"mean": 1.2, "std": 0.2}}}))


@pytest.mark.slow
def test_failed_samples_leave_no_statistics(tmp_path):
    laws = {"flow.mach": {"min": 3, "max": 4}}
    hopeless = {"start": {"method": "guess"}, "continuation": {"final_iterations": 1}}
    study = hoist.uq(case(uq={"parameters": laws, "samples": 8}, **hopeless), out=tmp_path)
    assert not study.converged
    assert not study.statistics
    assert "biased" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_the_capsule_demo_on_two_ranks(tmp_path):
    found = command("uq", "capsule_uncertainty", tmp_path, ranks=2)["statistics"]
    mean, variance = rayleigh_moments(10, 0.5, [1.25, 1.4])
    assert found["stagnation_pressure"]["mean"] == pytest.approx(mean, rel=1e-4)
    assert found["stagnation_pressure"]["variance"] == pytest.approx(variance, rel=1e-3)
