"""The columns of a sweep's table that are no parameter."""

import csv
import json
import tomllib

import pytest
from markupsafe import escape
from support import case, read_table
from test_demos import hoist as command

import hoist_fenicsx as hoist
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.cli.main import main
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.tables import GrowingTable

TEXTS = ["007", "1e3", "1,5", "1.5", "-2.50", "01/02/2024", 'a "b", c;\td', "two\n# lines\n\n", ""]
TEXTS += ["#1", "γ −1 à\N{NO-BREAK SPACE}10 km 東", "<script>x</script>", "flow.mach", "end "]
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1", " =A1", "\tx"]
TUBE = "shock_tube = { left.density = 1, right = { density = 0.125, pressure = 0.1 } }"


def table(folder, rows, **form):
    with (folder / "points.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, **form).writerows(rows)
    return {"table": str(folder / "points.csv")}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("order", [1, -1])
def test_notes_are_read_as_they_stand(delimiter, order, tmp_path):
    rows = [["Run no.", "flow.mach"], *([text, "2.5"] for text in TEXTS)]
    read = load_case(case(sweep=table(tmp_path, (r[::order] for r in rows), delimiter=delimiter)))
    assert read.sweep == {"flow.mach": (2.5,) * len(TEXTS)}
    assert read.as_dict()["sweep"]["notes"] == [{"name": "Run no.", "cells": TEXTS}]
    assert load_case(json.loads(json.dumps(read.as_dict()))) == read


def test_a_note_has_no_say_in_the_decimal_mark_and_a_comment_is_no_point(tmp_path):
    rows = [["#", "flow.mach"], ["1.5", "2,125"], ["# later: 3"], ["2.5", "3"]]
    read = load_case(case(sweep=table(tmp_path, rows, delimiter=";")))
    assert (read.sweep, read.notes[0].cells) == ({"flow.mach": (2.125, 3)}, ("1.5", "2.5"))


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (case("sphere_cone", body={"angle": 20, "length": 3}), "flow.gamma"),
        (case("ellipse", body={"a": 1, "b": 1}), "flow.gamma"),
        (tomllib.loads(TUBE), "shock_tube.left.pressure"),
    ],
)
def test_ordinary_headings_are_no_near_misses(tables, key, tmp_path):
    names = ["time", "Time (s)", "t", "name", "note", "notes", "case", "run", "id", "date", "No."]
    names += ["range", "body", "flow", "label", "batch", "machine", "latitude", "mach_note", "max"]
    names += ["stagnation_pressure", "shock_angle", "shock_speed", "standoff", "seconds", "備考"]
    names += ["body name", "flow regime", "description", "author", "test", "type", "mass", "left"]
    read = load_case(tables | {"sweep": table(tmp_path, [[key, *names], [1.3]])})
    assert [column.name for column in read.notes] == names


@pytest.mark.parametrize(
    ("key", "headings"),
    [
        ("flow.mach", ["Mach number", "mahc", "flow_mach", "flwo.mach", "flow.mac", "M_inf", "M"]),
        ("flow.angle_of_attack", ["AoA", "alpha [deg]", "Angle of attack", "angle_of_atack"]),
        ("flow.altitude", ["altitude (km)", "altitude_m", "Alt"]),
        ("body.radius", ["raduis", "bdy.radius", "body radius", "nose_radius"]),
    ],
)
def test_a_near_miss_is_refused(key, headings, tmp_path):
    for heading in headings:
        with pytest.raises(InputError, match=f"Did you mean {key}"):
            load_case(case(sweep=table(tmp_path, [["flow.gamma", heading], [1.3, 2]])))


def test_no_note_becomes_a_formula_or_takes_a_results_place(tmp_path):
    def point(text, quantities):
        notes = {"=A": text, "standoff": "far", "standoff_note": "own", "seconds": "12"}
        return SweepPoint({"flow.mach": 2.0}, bool(quantities), "", 1, 0.5, quantities, notes=notes)

    growing = GrowingTable(tmp_path, "sweep", {})
    for number, text in enumerate(TEXTS + FORMULAS):
        growing.add([point(text, {"standoff": 0.25} if number == 1 else {})])
    rows = read_table(tmp_path / "sweep.csv")
    assert [row["'=A"] for row in rows] == TEXTS + [f"'{text}" for text in FORMULAS]
    assert [row["standoff"] for row in rows[:3]] == ["", "0.25", ""]
    names = "standoff_note_note", "standoff_note", "seconds_note", "seconds"
    assert {tuple(map(row.get, names)) for row in rows} == {("far", "own", "12", "0.5")}


def test_notes_keep_to_their_rows_through_a_stop_a_resume_and_a_report(tmp_path):
    def swept(names):
        rows = [["name", "flow.mach"], *zip(names, [3, 6, 3.1, 3], strict=True)]
        return case(discretization={"order": 2}, sweep=table(tmp_path, rows))

    def stop(event):
        if getattr(event, "text", "").startswith("Point 2"):
            raise KeyboardInterrupt

    def assert_reported(names):
        (out / "report.html").unlink(missing_ok=True)
        main(["report", str(out)])
        page = (out / "report.html").read_text()
        assert "<script>" not in page
        assert all(f'<td class="text">{escape(name)}</td>' in page for name in names)

    out, names = tmp_path / "out", ["007", "=late", "<script>x</script>", "again,\nγ"]
    with pytest.raises(KeyboardInterrupt):
        hoist.sweep(swept(["old", *names[1:]]), out=out, progress=stop)
    assert [row["name"] for row in read_table(out / "sweep.csv")] == ["old", names[3], names[2]]
    assert_reported(["old", *names[2:]])
    outcome = hoist.sweep(swept(names), out=out, resume=True)
    assert [point.notes for point in outcome.points] == [{"name": name} for name in names]
    assert [row["name"] for row in read_table(out / "sweep.csv")] == ["007", "'=late", *names[2:]]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["case"]["sweep"]["notes"] == [{"name": "name", "cells": names}]
    assert_reported(names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "key"),
    [
        ('body = { shape = "wedge", angle = 10 }', "flow.mach"),
        (TUBE, "shock_tube.left.pressure"),
    ],
)
def test_two_ranks_carry_the_notes_of_any_flow(lines, key, tmp_path):
    rows = [[key, "id"], ["2.0", "01"], ["3.0", "02"], ["2.2", "03"], ["2.0", "04"]]
    table(tmp_path, rows)
    (tmp_path / "case.toml").write_text(f'sweep.table = "points.csv"\n{lines}')
    command("sweep", tmp_path, tmp_path, ranks=2)
    assert [[row[key], row["id"]] for row in read_table(tmp_path / "sweep.csv")] == rows[1:]
