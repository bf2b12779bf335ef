"""The times of a trajectory, its heat load, and the rows of a table that are refused."""

import json

import pytest

import hoist_fenicsx as hoist
from hoist_fenicsx.cli import verdict
from hoist_fenicsx.results.model import Result, Sweep
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.report.page import write_report
from hoist_fenicsx.results.trajectory import HEAT_LOAD
from hoist_fenicsx.runs import solves

SECONDS = ["0", "400", "800", "1200"]
LOAD = 400 * (4.5 + 3.5 + 2.5)
"""That of a heat flux which equals the Mach number: 5, 4, 3 and 2 at those seconds."""
HEATED = {"flow": {"altitude": 30e3}, "body": {"shape": "sphere"}, "wall": {"temperature": 300.0}}


class AcceptedError(Exception):
    """The sweep would have begun to solve."""


@pytest.fixture
def load(tmp_path):
    def load(text, tables=HEATED):
        (tmp_path / "flight.csv").write_text(text, encoding="utf-8")
        return hoist.load_case(tables | {"sweep": {"table": str(tmp_path / "flight.csv")}})

    return load


@pytest.fixture
def unsolved(monkeypatch):
    def batch(*_):
        raise AcceptedError

    monkeypatch.setattr(solves, "Batch", batch)


def table(heading, times, delimiter=",", machs=(5, 4, 3, 2)):
    rows = [(heading, "flow.mach"), *zip(times, machs, strict=True)]
    return "".join(f'"{time}"{delimiter}{mach}\n' for time, mach in rows)


def flown(case, rows=slice(None), failed=()):
    """A sweep as a run would store it, in which the heat flux equals the Mach number."""
    points = tuple(
        SweepPoint(
            *(at, row not in failed, "", 0, 0.0, {"stagnation_heat_flux_w_m2": at["flow.mach"]}),
            notes={column.name: column.cells[row] for column in case.notes},
        )
        for row, at in enumerate(case.sweep_points())
    )
    stored = json.loads(json.dumps(case.as_dict()))
    assert hoist.load_case(stored) == case
    return Sweep(points[rows], Result(stored, True, "", {}, "", "", 0, 0, 1, 0.0, 0, 0.0))


def told(sweep, folder):
    """What Python, the screen and the report say."""
    write_report(sweep.last, sweep, folder)
    page = (folder / "report.html").read_text()
    return sweep.stop_reason, "\n".join(verdict.of_sweep(sweep)), page


IN_SECONDS = [
    "time",
    "TIME",
    "Time (sec)",
    "t [s]",
    "T (s)",
    "t",
    "t/s",
    "t_s",
    "time_s",
    "timeSec",
]
IN_SECONDS += ["elapsed time", "Elapsed", "seconds", "time in seconds", "Flight time [s]", "T+ (s)"]
IN_SECONDS += ["Time since launch (s)", "time_from_entry_s", "MET (s)", "Zeit [s]"]


@pytest.mark.parametrize(
    ("heading", "times", "factor"),
    [
        *((heading, SECONDS, 1) for heading in IN_SECONDS),
        *((heading, SECONDS, 60) for heading in ["Time, min", "t (min)", "time in minutes"]),
        *((heading, SECONDS, 3600) for heading in ["Time (h)", "time_hr", "hours"]),
        *((heading, SECONDS, 1e-3) for heading in ["time [ms]", "time since entry, ms"]),
        ("time (µs)", SECONDS, 1e-6),
        ("time", ["−400", " 0 ", "4e2", "800.0"], 1),
        ("time", ["0", "４００", "800", "1 200"], 1),
        ("time", ["0", "400", "800", "1,200.0"], 1),
        ("time", ["0", "0,4", "0,8", "1,200"], 1e-3),
        ("time", ["00:00:00", "00:06:40", "0:13:20", "00:20:00.0"], 1),
        ("time", ["23:50:00", "23:56:40", "24:03:20", "24:10:00"], 1),
        ("time", ["-06:40.0", "0", "06:40.0", "13:20,0"], 1),
        ("time (mm:ss)", ["0:00", "6:40", "13:20", "20:00"], 1),
        ("Time [hh:mm]", ["0:00", "6:40", "13:20", "20:00"], 60),
        (
            "UTC",
            [f"2030-01-{t}Z" for t in ("01T23:50", "01T23:56:40", "02T00:03:20", "02T00:10")],
            1,
        ),
    ],
)
def test_times_are_read_as_people_write_them(heading, times, factor, load, unsolved):
    case = load(table(heading, times))
    with pytest.raises(AcceptedError):
        hoist.sweep(case)
    trajectory = flown(case).trajectory
    assert trajectory.summary == {HEAT_LOAD: pytest.approx(factor * LOAD)}
    assert not trajectory.remark


def test_a_time_has_the_decimal_mark_of_its_table(load):
    case = load(table("time", ["1,000", "1,400", "1,800", "2,200"], ";"))
    assert flown(case).trajectory.summary[HEAT_LOAD] == pytest.approx(LOAD / 1000)


def test_a_row_that_stands_twice_changes_nothing(load):
    case = load(table("time", ["0", *SECONDS], machs=(5, 5, 4, 3, 2)))
    assert flown(case).trajectory.summary == {HEAT_LOAD: LOAD}


@pytest.mark.parametrize(
    ("times", "line", "words"),
    [
        (["0", "400", "800", "1,200"], 5, "could be 1.200 or 1200"),
        (["0", "", "800", "1200"], 3, "is empty"),
        (["0", "400", "400.0", "1200"], 4, "an earlier row has that time"),
        (["0", "400", "800", "0"], 5, "an earlier row has that time"),
        (["0", "400 s", "800", "1200"], 3, "must be a finite number"),
        (["nan", "400", "800", "1200"], 2, "must be a finite number"),
        (["0", "06:40", "13:20", "20:00"], 3, "or hours and minutes"),
        (["23:50:00", "23:56:40", "00:03:20", "00:10:00"], 4, "the next day"),
        (["2030-01-01 12:00", "12:06:40", "", ""], 3, "must be a date"),
    ],
)
def test_a_doubtful_time_is_refused_only_where_a_heat_load_needs_it(
    times, line, words, load, unsolved, tmp_path
):
    case = load(text := table("Time (sec)", times))
    with pytest.raises(hoist.InputError, match=rf"flight\.csv, line {line}, Time .*{words}"):
        hoist.sweep(case, out=tmp_path / "out", resume=True)
    assert not (tmp_path / "out").exists()

    stored = flown(case)
    assert stored.trajectory.summary == {}
    assert all(f"no heat load: in row {line - 1}" in text for text in told(stored, tmp_path))

    inviscid = {name: HEATED[name] for name in ("flow", "body")}
    adiabatic = HEATED | {"wall": {"temperature": "adiabatic"}}
    for other in load(text, inviscid), load(text, adiabatic), load(table("time_note", times)):
        with pytest.raises(AcceptedError):
            hoist.sweep(other)


DOUBTFUL = ["T", "T_s", "T_min", "time (m)", "time (1e-3 s)", "cpu time", "時間 (s)", "tme"]


@pytest.mark.parametrize(
    ("heading", "times"),
    [*((heading, SECONDS) for heading in DOUBTFUL), ("t", "2211"), ("when", ["1:00:00"] * 4)],
)
def test_what_may_be_a_time_is_neither_read_nor_refused_nor_passed_over(
    heading, times, load, unsolved
):
    with pytest.raises(AcceptedError):
        hoist.sweep(case := load(table(heading, times)))
    sweep = flown(case)
    assert sweep.trajectory.summary == {}
    assert f'no heat load: the column "{heading}"' in sweep.stop_reason


@pytest.mark.parametrize(
    "heading", ["T (K)", "name", "altimeter", "v (m/s)", "h (km)", "time note"]
)
def test_other_notes_make_no_trajectory(heading, load):
    trajectory = flown(load(table(heading, SECONDS))).trajectory
    assert (trajectory.seconds, trajectory.remark) == (None, "")


def test_rows_out_of_order_get_a_remark(load, tmp_path):
    sweep = flown(load(table("time", ["0", "800", "400", "1200"], machs=(5, 3, 4, 2))))
    assert sweep.trajectory.summary == {HEAT_LOAD: LOAD}
    assert all("out of order: row 3" in text for text in told(sweep, tmp_path))


def test_part_of_a_trajectory_has_no_heat_load_and_says_so(load, tmp_path):
    case = load(table("time", SECONDS))
    assert flown(case, slice(3)).trajectory.summary == {}
    for sweep in flown(case, slice(3)), flown(case, failed=[1]):
        assert all("There is no heat load" in text for text in told(sweep, tmp_path))


SPHERE = {"body": {"shape": "sphere"}}
WEDGE = {"body": {"shape": "wedge", "angle": 20}}
CONE = {"flow": {"mach": 5}, "body": {"shape": "sphere_cone", "angle": 20}}
TUBE = {
    "shock_tube": {"left": {"density": 1, "pressure": 1}, "right": {"density": 1, "pressure": 1}}
}


@pytest.mark.parametrize(
    ("tables", "text", "words"),
    [
        (SPHERE, "flow.mach\n0\n0.8\n0.9\n2\n\n1\n", "line 2, flow.mach = 0.*lines 3 to 4, 7 too"),
        (SPHERE, "Ascent\n\nflow.mach\n# up\n2\n0.8\n", "line 6, .*Correct or remove that line.$"),
        (SPHERE, "flow.mach\n0.5\n0.5\n", "line 2, .*Every other line is refused too"),
        (SPHERE, "flow.mach,flow.altitude\n3,9e4\n3,1e4\n", "line 2, flow.altitude"),
        (SPHERE, "flow.speed,flow.altitude\n200,0\n900,0\n", "line 2, flow.speed = 200"),
        (SPHERE, "flow.speed,flow.altitude\n900,0\n200,0\n", "line 3, flow.speed = 200"),
        (HEATED, "flow.mach,body.radius\n5,1\n5,1e-6\n", "line 3, The Knudsen number"),
        (WEDGE, "flow.mach\n3\n1.2\n4\n", "line 3, .*detach"),
        (CONE, "body.length\n0.01\n3\n", "line 2, body.length"),
        (TUBE, "shock_tube.left.velocity\n0\n-20\n", "line 3, .*vacuum"),
    ],
)
def test_a_refused_row_is_named_with_its_file(tables, text, words, load):
    with pytest.raises(hoist.InputError, match=rf"^In .*flight\.csv, {words}"):
        hoist.sweep(load(text, tables))


@pytest.mark.parametrize("fault", [{"discretization": {"order": 9}}, {"mesh": {"size": 1e-9}}])
def test_no_row_is_blamed_for_a_fault_of_the_case(fault, load):
    with pytest.raises(hoist.InputError, match=r"^(discretization.order|mesh.size) = "):
        hoist.sweep(load("flow.mach\n3\n4\n5\n", SPHERE | fault))
