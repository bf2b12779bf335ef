"""Folders that earlier versions wrote still open. `data/README.md` says which wrote each."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from exact import conical_shock, oblique_shock
from support import ROOT, read_table

import hoist_fenicsx as hoist
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.results.reading import read_summary
from hoist_fenicsx.results.steps import with_steps

FORMATS = {"finished-sweep-1": 1, "finished-outline-2": 2}
"""That of each folder's checkpoint."""


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(name):
    shutil.copytree(ROOT / "tests" / "data" / name, "out")
    with np.load("out/checkpoint.npz") as arrays:
        assert json.loads(arrays["header"].item())["format"] == FORMATS[name]
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["format"] == 1
    return summary


@pytest.mark.parametrize("name", FORMATS)
def test_the_report_and_the_exports_show_the_stored_flow(name):
    summary = stored(name)
    assert main(["report", "out"]) == main(["export", "out", "--shock", "shock.csv"]) == 0
    assert "<strong>Converged" in Path("out/report.html").read_text()
    nose = -1 if summary["case"]["body"]["shape"] == "cylinder" else -2
    front = min(float(row["x"]) for row in read_table(Path("shock.csv")))
    assert front == pytest.approx(nose - summary["standoff"], abs=1e-4)


def test_the_tables_of_format_1_keep_their_columns_and_values():
    summary = stored("finished-sweep-1")
    tables = {path: read_table(path) for path in Path("out").glob("*.csv")}
    assert hoist.sweep(summary["case"], out="out", resume=True).converged
    for path, rows in tables.items():
        assert set(rows[0]) <= set(read_table(path)[0]), path
    old, new = tables[Path("out/sweep.csv")], read_table(Path("out/sweep.csv"))
    assert [row["standoff"] for row in new] == [row["standoff"] for row in old]


def test_a_fit_of_format_1_goes_on_without_its_file():
    summary = stored("finished-outline-2")
    assert summary["case"]["body"]["fit"]["format"] == 1
    result = hoist.solve(summary["case"], out="out", resume=True)
    assert result.converged
    assert result.quantities["standoff"] == pytest.approx(summary["standoff"], rel=1e-5)


def test_and_it_goes_on_with_its_file_unless_that_has_changed():
    tables = (summary := stored("finished-outline-2"))["case"]
    points = np.array(tables["body"].pop("fit")["points"])[:, :2]
    tables["body"]["file"] = "nose.txt"
    np.savetxt("nose.txt", points * (1, 1.001), "%.4f")
    with pytest.raises(hoist.InputError, match=r"another body\.fit"):
        hoist.solve(tables, out="out", resume=True)
    np.savetxt("nose.txt", points, "%.4f")
    started = hoist.solve(tables | {"start": {"file": "out"}})
    for result in (started, hoist.solve(tables, out="out", resume=True)):
        assert result.converged
        assert result.quantities["standoff"] == pytest.approx(summary["standoff"], rel=1e-5)


def test_a_fit_of_format_4_gives_its_stored_results():
    summary = json.loads((ROOT / "tests" / "data" / "outline-4" / "summary.json").read_text())
    assert summary["case"]["body"]["fit"]["format"] == 4
    found = hoist.solve(summary["case"]).quantities
    for name in ("standoff", "drag_coefficient"):
        assert found[name] == pytest.approx(summary[name], rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "version"), [("pointed", "fit", 2), ("whole", "fit", 3), ("duct", "duct", 1)]
)
def test_a_stored_body_goes_on_from_its_checkpoint_without_its_file(name, key, version):
    shutil.copytree(ROOT / "tests" / "data" / f"finished-{name}-{version}", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["case"]["body"][key]["format"] == version
    assert main(["report", "out"]) == 0
    result = hoist.solve(summary["case"], out="out", resume=True)
    assert result.converged
    assert result.iterations < summary["iterations"]
    drag = summary["drag_coefficient"]
    assert result.quantities["drag_coefficient"] == pytest.approx(drag, rel=1e-4)


class Cooled(hoist.Euler):
    """The law of `own-source`. Its checkpoint holds a digest of these formulas, so leave them."""

    emission: float = 0.1

    def source(self, u, x):
        total = 1 + (self.gamma - 1) / 2 * self.mach**2
        return [0, 0, 0, -self.emission * u[0] * (self.temperature(u) ** 4 - 1) / total**4]


# Newton's method has one solution on a stored mesh. Fronts and SQP stop short of theirs, so a
# resumed run moves the nodes a little. SQP with inner shocks takes dozens of steps to stop again.
BY_NEWTON, WITH_FRONTS, BY_SQP = (1e-6, 1 / 4), (2e-4, 1 / 4), (5e-4, 1 / 2)
"""The relative change allowed in a quantity, and the share of the stored run's iterations."""
IN_SPACE = 2e-4, 1 / 4
"""The stored runs upwind the lead shock's condition along a slightly different direction."""
KINDS = {
    "round-nose": BY_NEWTON,
    "incidence": BY_NEWTON,
    "extended-outlet": BY_NEWTON,
    "sharp-rim": WITH_FRONTS,
    "tracked": (2e-5, 1 / 4),
    "flare": WITH_FRONTS,
    "wedge": BY_NEWTON,
    "cone": BY_NEWTON,
    "double-wedge": WITH_FRONTS,
    "double-wedge-sqp": BY_SQP,
    "double-wedge-shoulder": BY_SQP,
    "viscous": BY_NEWTON,
    "sphere-3d": IN_SPACE,
    "viscous-3d": IN_SPACE,
    "equilibrium": BY_NEWTON,
    "own-source": BY_NEWTON,
    "shock-tube": BY_NEWTON,
}
QUICK_KINDS = "round-nose", "incidence", "extended-outlet"
ERRORS = "enthalpy_error", "error_estimate"


@pytest.mark.parametrize(
    "kind",
    [kind if kind in QUICK_KINDS else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS],
)
def test_a_stored_run_of_each_kind_opens_and_goes_on_to_its_stored_quantities(kind):
    shutil.copytree(ROOT / "tests" / "data" / "finished-kinds" / kind, "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert main(["report", "out"]) == 0
    assert "<strong>Converged" in Path("out/report.html").read_text()
    exports = kind != "shock-tube"
    if exports:
        assert main(["export", "out", "--shock", "stored.csv", "--mesh", "stored.su2"]) == 0

    law = Cooled() if kind == "own-source" else None
    result = hoist.solve(summary["case"], out="out", resume=True, law=law)
    tolerance, share = KINDS[kind]
    assert result.converged, result.stop_reason
    assert result.iterations <= share * summary["iterations"]
    assert (result.cells, result.shock_boundary) == (summary["cells"], summary["shock_boundary"])
    if kind == "double-wedge-shoulder":
        # The stored one is wrong: it was read off the bow shock, which stands just behind the tip.
        exact = math.degrees(oblique_shock(2.8, math.radians(15), 1.4).shock_angle)
        assert result.quantities["shock_angle"] == pytest.approx(exact, abs=0.1)
        del summary["shock_angle"]
    if kind == "cone":
        # The stored one is the median along the wall, which is 2e-4 from the exact value.
        exact = conical_shock(3, math.radians(15), 1.4).pressure
        assert result.quantities["wall_pressure"] == pytest.approx(exact, rel=1e-5)
        del summary["wall_pressure"]
    for name, value in summary.items():
        if name in ERRORS:
            assert result.quantities[name] < 1.5 * value + 1e-10, name
        elif isinstance(value, float) and name not in ("residual", "seconds"):
            assert result.quantities[name] == pytest.approx(value, rel=tolerance, abs=1e-8), name
    if exports:
        assert main(["export", "out", "--shock", "resumed.csv"]) == 0
        stored_shock, resumed_shock = (
            np.loadtxt(file, delimiter=",", skiprows=1) for file in ("stored.csv", "resumed.csv")
        )
        front = stored_shock[:, 0].min()
        assert resumed_shock[:, 0].min() == pytest.approx(front, abs=10 * tolerance)


def test_a_checkpoint_of_format_3_goes_on_in_its_own_domain():
    shutil.copytree(ROOT / "tests" / "data" / "finished-rim-3", "out")
    with np.load("out/checkpoint.npz") as arrays:
        assert json.loads(arrays["header"].item())["format"] == 3
    summary = json.loads(Path("out/summary.json").read_text())
    result = hoist.solve(summary["case"], out="out", resume=True)
    assert result.converged
    assert result.cells == summary["cells"]
    assert result.iterations < summary["iterations"] / 4
    assert result.quantities["standoff"] == pytest.approx(summary["standoff"], rel=2e-4)


def test_the_steps_of_format_1_open():
    summary = stored("finished-outline-2")
    with np.load("out/steps.npz") as arrays:
        assert json.loads(arrays["header"].item())["format"] == 1
    result = with_steps(read_summary(Path("out"))[0], Path("out"))
    assert [stage.label for stage in result.stages] == ["mach = 3", "mach = 3.5", "mach = 4"]
    assert result.stages[-1].shock[:, 0].min() == pytest.approx(-2 - summary["standoff"], abs=1e-3)
