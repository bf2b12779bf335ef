"""The result files, written from synthetic results and read back as a user would."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import basix
import numpy as np
import pytest

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results import checkpoint
from hoist_fenicsx.results.checkpoint import read_checkpoint, write_checkpoint
from hoist_fenicsx.results.model import Check, Field, Result, Stage, Sweep
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.tables import GrowingTable
from hoist_fenicsx.results.write import write_result, write_sweep

FAILED = Result(
    case={"flow": {"mach": 3.0, "gamma": 1.4}, "continuation": {"stages": None}},
    converged=False,
    stop_reason="The first-order start diverged.",
    parameters={"flow.mach": 3.0, "flow.gamma": 1.4},
    start="track",
    shock_boundary="flux",
    cells=np.int64(96),
    unknowns=2304,
    ranks=1,
    residual=np.nan,
    iterations=40,
    seconds=12.5,
)


def layer(along, across, mach):
    """A point between a unit cylinder (across = 0) and a parabolic shock (across = 1)."""
    angle = along * np.pi / 2
    wall = np.stack([-np.cos(angle), np.sin(angle)], axis=-1)
    shock = np.stack([(1.3 + 4 / mach**2) * (along**2 - 1), (1.5 + 9 / mach) * along], axis=-1)
    return wall + np.asarray(across)[..., None] * (shock - wall)


def shock_at(mach):
    return layer(np.linspace(-1, 1, 101), 1.0, mach)


def field_at(mach):
    variant = basix.LagrangeVariant.equispaced
    nodes = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, 2, variant).points
    corners = np.mgrid[:12, :4].reshape(2, -1, 1).transpose(1, 2, 0)
    along, across = (np.concatenate([corners + nodes, corners + 1 - nodes]) / [12, 4]).T
    density = (1.4 + mach * (1 - along**2) * (1.5 - 0.3 * across)).T
    points = layer(along.T, across.T, mach)
    return Field(f"Tracked, mach = {mach}", 2, points, {"density": density}, mirrored=True)


def point_at(mach, gamma=1.4):
    quantities = {"standoff": gamma / mach, "enthalpy_error": 1e-5 * mach}
    values = {"flow.mach": mach, "flow.gamma": gamma}
    return SweepPoint(values, True, "All checks passed.", 3, 0.1, quantities, shock_at(mach))


UNREACHED = SweepPoint(
    {"flow.mach": 9.0, "flow.gamma": 1.4}, False, "A cell inverted.", 0, 0.0, {}, np.empty((0, 2))
)


def solved():
    x, y = layer(np.linspace(-1, 1, 101), 0.0, 3).T
    return replace(
        FAILED,
        converged=True,
        stop_reason="The residual is small and every check passed.",
        residual=2e-12,
        quantities={
            "standoff": np.float64(2 / 3),
            "stagnation_pressure": 12.03,
            "enthalpy_error": 1.7e-4,
        },
        exact={"stagnation_pressure": 12.0, "stagnation_temperature": 2.8},
        checks=(Check("enthalpy_error", "RMS error of the total enthalpy", 1.7e-4, 1e-2),),
        shock=shock_at(3),
        wall={"x": x, "y": y, "pressure": 1 + 11 * x**2, "temperature": 1.4 - 1.4 * x, "cp": x**2},
        stages=tuple(Stage(f"mach = {mach}", shock_at(mach)) for mach in (2, 2.5, 3)),
        fields=(field_at(2), field_at(3)),
        history=(
            *(Iteration("tracking", n, 96, 0.7**n, 1 / (n + 1), 0.1, 1.0) for n in range(30)),
            *(Iteration("newton", n, 96, 0.1 ** (3**n), stage=s) for s in (1, 2) for n in range(3)),
        ),
        state={"file": np.arange(6).reshape(2, 3), "header": np.array([0.1, np.nan])},
    )


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes(), parse_constant=pytest.fail)


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.pictures, self.links = set(), "", [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        self.pictures += [value for name, value in attrs if name == "alt"]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    write_result(solved(), folder)
    return folder


def test_the_summary_has_the_verdict_and_the_quantities_at_the_top(written):
    found = summary(written)
    assert (found["format"], found["converged"], found["cells"]) == (1, True, 96)
    assert found["standoff"] == 2 / 3
    assert found["checks"][0]["passed"] is True
    assert found["case"] == FAILED.case


def test_the_tables_keep_every_bit(written):
    result = solved()
    shock = [[float(row["x"]), float(row["y"])] for row in table(written / "shock.csv")]
    assert np.array_equal(shock, result.shock)
    wall = table(written / "wall.csv")
    assert list(wall[0]) == ["x", "y", "pressure", "temperature", "cp"]
    assert [float(row["cp"]) for row in wall] == list(result.wall["cp"])
    history = table(written / "history.csv")
    assert [float(row["residual"]) for row in history] == [i.residual for i in result.history]
    assert (history[-1]["phase"], history[-1]["distortion"]) == ("newton", "")


def test_the_report_is_complete_and_self_contained(written):
    page = Page(written)
    assert page.pictures == [
        "Tracked, mach = 3 (96 cells, mirrored)",
        "Tracked, mach = 2 (96 cells, mirrored)",
        "The shock at each stage",
        "Wall pressure",
        "Wall temperature",
        "DG residual",
        "Enriched residual",
    ]
    assert all(link.startswith("data:image/") for link in page.links)
    assert "2.5e-03" in page.text


def test_a_failure_with_nothing_to_show_leaves_only_the_earlier_checkpoint(tmp_path):
    write_result(solved(), tmp_path)
    write_result(FAILED, tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"summary.json", "history.csv", "report.html", "checkpoint.npz", "steps.npz"}
    assert summary(tmp_path)["residual"] is None
    assert "Not converged. The first-order start diverged." in Page(tmp_path).text


@pytest.mark.filterwarnings("error")
def test_a_broken_state_is_still_drawn(tmp_path):
    partly, wholly, nowhere = field_at(2), field_at(2), field_at(2)
    partly.values["density"][3, 1] = np.inf
    partly.points[5, 0] = np.nan
    partly.points[7, 0] += 1.0
    wholly.values["density"][:] = np.nan
    nowhere.points[:] = np.nan
    broken = replace(
        FAILED,
        fields=(partly, wholly, nowhere),
        quantities={"stagnation_pressure": np.nan},
        exact={"stagnation_pressure": 12.0},
        checks=(Check("residual", "The residual", np.nan, 1e-8),),
        shock=np.full((4, 2), np.nan),
        wall={name: np.full(4, np.nan) for name in ("x", "y", "pressure")},
        history=tuple(Iteration("newton", 0, 96, r) for r in (0.0, 1.0, 1e300, np.inf, np.nan)),
    )
    write_result(broken, tmp_path)
    assert sum("not finite" in caption for caption in Page(tmp_path).pictures) == 2
    assert summary(tmp_path)["checks"][0]["passed"] is False


def test_users_text_stays_text(tmp_path):
    text = '=1+1, "γ" <script>alert(1)</script> $\\oops{$'
    point = replace(point_at(2.0), values={text: 2.0}, converged=False, stop_reason=text)
    last = replace(
        FAILED, case={"mesh": {"file": text}}, fields=(replace(field_at(2), label=text),)
    )
    write_sweep(Sweep((point, replace(point, converged=True)), last), tmp_path)
    page = Page(tmp_path)
    assert "script" not in page.tags
    assert text in page.text
    row = table(tmp_path / "sweep.csv")[0]
    assert (row["stop_reason"], row[f"'{text}"]) == (f"'{text}", "2.0")


def test_a_drawing_failure_loses_no_data(tmp_path, monkeypatch):
    monkeypatch.setattr("hoist_fenicsx.results.report.canvas.Plot.picture", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_result(solved(), tmp_path)
    names = {path.stem for path in tmp_path.iterdir()}
    assert names == {"summary", "shock", "wall", "history", "fields", "checkpoint", "steps"}


def test_the_sweep_table_has_its_columns_even_if_the_first_point_failed(tmp_path):
    growing = GrowingTable(tmp_path, "sweep", {})
    for point in (UNREACHED, point_at(3.0, gamma=-1.5), UNREACHED):
        growing.add([point])
    assert (tmp_path / "sweep.csv").read_text().splitlines() == [
        "flow.mach,flow.gamma,converged,standoff,enthalpy_error,iterations,seconds,stop_reason",
        "9.0,1.4,false,,,0,0.0,A cell inverted.",
        f"3.0,-1.5,true,-0.5,{1e-5 * 3},3,0.1,All checks passed.",
        "9.0,1.4,false,,,0,0.0,A cell inverted.",
    ]


def test_the_summary_of_a_sweep_speaks_for_every_point(tmp_path):
    good = tuple(point_at(mach, gamma) for gamma in (1.3, 1.4) for mach in (2.0, 3.0, 4.0))
    write_sweep(Sweep(good, solved()), tmp_path)
    assert summary(tmp_path)["converged"] is True

    write_sweep(Sweep((*good, UNREACHED), solved()), tmp_path)
    found = summary(tmp_path)
    assert found["converged"] is False
    assert found["stop_reason"] == (
        "1 of 7 points did not converge, "
        "the first at flow.mach = 9, flow.gamma = 1.4: A cell inverted."
    )
    assert "standoff over flow.mach" in Page(tmp_path).pictures
    assert len(read_checkpoint(tmp_path).points) == 7


def test_a_checkpoint_reads_back_what_was_written(tmp_path):
    result = solved()
    points = [replace(point_at(2.0), quantities={"standoff": np.nan}), UNREACHED]
    write_checkpoint(result, tmp_path, points)
    saved = read_checkpoint(tmp_path)
    assert (saved.case, saved.parameters, saved.start) == (result.case, result.parameters, "track")
    np.testing.assert_equal(saved.state, result.state)
    assert saved.state["file"].dtype == result.state["file"].dtype
    np.testing.assert_equal([vars(p) for p in saved.points], [vars(p) for p in points])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"not an archive",
        lambda data: data[: len(data) // 2],
        lambda data: data[:300] + b"?" + data[301:],
    ],
)
def test_a_damaged_checkpoint_is_named(written, tmp_path, damage):
    (tmp_path / "checkpoint.npz").write_bytes(damage((written / "checkpoint.npz").read_bytes()))
    with pytest.raises(InputError, match=r"checkpoint\.npz is damaged"):
        read_checkpoint(tmp_path)


def test_a_missing_or_newer_checkpoint_is_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"no checkpoint .*checkpoint\.npz"):
        read_checkpoint(tmp_path)
    with monkeypatch.context() as future:
        future.setattr(checkpoint, "FORMAT", 99)
        write_checkpoint(solved(), tmp_path)
    with pytest.raises(InputError, match=r"checkpoint\.npz has format 99"):
        read_checkpoint(tmp_path)


def test_importing_the_writers_loads_no_heavy_library():
    code = "import sys, hoist_fenicsx.results.write; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"basix", "dolfinx", "matplotlib", "mpi4py"} & set(loaded)
