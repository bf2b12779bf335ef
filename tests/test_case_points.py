import re

import pytest

from hoist_fenicsx.case.axes import MAX_POINTS
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.errors import InputError

TEXT = "flow.mach,body.radius\n2.5,1.125\n3,2\n"
EUROPEAN = TEXT.replace(",", ";").replace("2.5", "2,5").replace("1.125", "1,125")
SAVED = {
    "plain": TEXT.encode(),
    "mark and crlf": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "semicolons": TEXT.replace(",", ";").encode(),
    "decimal commas": EUROPEAN.encode(),
    "quoted decimal commas": b'flow.mach,body.radius\n"2,5","1,125"\n3,2\n',
    "separator line": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Essai n° 2, été, 2024\n\n{TEXT}".encode("cp1252"),
    "blank rows and columns": b",,,\n,flow.mach,body.radius,\n,2.5,1.125,\n,,,\n\n,3,2,\n",
    "capitals and spaces": TEXT.upper().replace(",", " , ").encode(),
    "comments": f"# points\n{TEXT}# 4,5\n".encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, overrides=None):
        case = tmp_path / "case.toml"
        case.write_text('[body]\nshape = "sphere"\n[sweep]\ntable = "points.csv"\n')
        (tmp_path / "points.csv").write_bytes(content)
        return load_case(case, overrides)

    return load


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(load, way):
    case = load(SAVED[way])
    sweep = {"flow.mach": [2.5, 3], "body.radius": [1.125, 2], "together": True}
    assert case.as_dict()["sweep"] == sweep
    assert case == load_case({"body": {"shape": "sphere"}, "sweep": sweep})


@pytest.mark.parametrize(
    ("cell", "value"), [("2,5", 2.5), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1,5E-1", 0.15)]
)
def test_a_lone_column_is_not_split_at_its_commas(load, cell, value):
    case = load(f"body.radius\n{cell}\n".encode(), {"flow.mach": 2})
    assert case.sweep == {"body.radius": (value,)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "there is no header"),
        (b"2,1\n3,1\n", "there is no header"),
        (b"flow.mach\n", "there are no points"),
        (b"PK\x03\x04", "is not a text file"),
        (b"Mach,radius\n2,1\n", "column mach is not a parameter of this case. Did you mean flow."),
        (b"time;note\n2;a\n", "no column is a parameter"),
        (b"flow.mach,body.colour\n2,red\n", "the column body.colour is not a parameter"),
        (b'flow.mach,note\n2,"open\n3,b\n', "line 2 opens a quote"),
        (b"flow.mach,note\n2,hot, high\n", "put quotes around text"),
        (b"note,flow.mach,Note\na,2,b\n", "two columns are named note"),
        (b"flow.mach,Flow.Mach\n2,3\n", "two columns are named flow.mach"),
        (b"flow.mach,body.radius\n2,5,1\n", 'line 2 has "1" in column 3'),
        (b"flow.mach,body.radius\n\n2\n", 'line 3, body.radius = "": is empty'),
        (b"flow.mach\n2\nnan\n", 'line 3, flow.mach = "nan": must be a finite number'),
        (b"flow.mach\n2\n#N/A\n", 'line 3, flow.mach = "#N/A"'),
        (b"flow.mach;body.radius\n2,5;1.200\n", '"1.200": could be 1.200 or 1200'),
        (b'flow.mach,body.radius\n2,"1,200"\n', '"1,200": could be 1.200 or 1200'),
        (b"flow.mach\n2\n0.5\n", "points.csv, line 3, flow.mach = 0.5: must be greater than 1"),
        pytest.param(b"flow.mach\n" + b"2\n" * (MAX_POINTS + 1), "over 100000 points", id="long"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(load, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sweep.flow.gamma": [1.2]}, "cannot have flow.gamma too"),
        ({"sweep.together": False}, "cannot have together = false too"),
        ({"sweep.table": "other.csv"}, "other.csv does not exist"),
        ({"sweep.notes": "hot"}, "cannot have notes too"),
        ({"sweep.table": 3}, "must be a path"),
    ],
)
def test_a_table_stands_alone(load, overrides, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.encode(), overrides)
