import codecs
import os
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoist_fenicsx.case.keys import parse_assignments
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.toml_file import MAX_MEGABYTES
from hoist_fenicsx.errors import InputError

TEXT = """\
# Écoulement à 0°
[flow]
mach = 3.5

[body]
shape = "cylinder"
radius = 2

[start]
method = "track"

[sweep]
"flow.gamma" = { from = 1.2, to = 1.4, count = 3 }
"""
TABLES = {
    "flow": {"mach": 3.5},
    "body": {"shape": "cylinder", "radius": 2},
    "start": {"method": "track"},
    "sweep": {"flow.gamma": {"from": 1.2, "to": 1.4, "count": 3}},
}
SAVED = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-16 big-endian without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "western code page": TEXT.encode("cp1252"),
    "cyrillic code page": "# Цилиндр Ѓ\n".encode("cp1251") + TEXT.encode("cp1252"),
    "a mark, and then a code page": codecs.BOM_UTF8 + TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "upper case": TEXT.upper().encode(),
    "unquoted sweep key": TEXT.replace('"flow.gamma"', "flow.gamma").encode(),
}


def with_set(*assignments):
    return load_case(TABLES, parse_assignments(assignments))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.toml"


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(path, way):
    path.write_bytes(SAVED[way])
    assert load_case(path) == load_case(TABLES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"# to do\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (bytes(64), "not a text file"),
        (b"[flow]\nmach = 3,5\n", "line 2.*mach = 3,5.*with a point"),
        (b"[flow]\nmach = 3.\n", "line 2.*a digit on each side"),
        (b"[body]\n\nshape = sphere\n", "line 3.*needs quotes"),
        ("[body]\nshape = “sphere”".encode(), "line 2.*straight quotes"),
        (b"[sweep]\nflow.mach = [2, 3\n\n", r"line 2.*Unclosed array"),
        (b"[flow]\nmach = 2\nmach = 3\n", "line 3.*once"),
        (b"[flow]\nmach = 2\nMach = 3\n", "flow.mach and flow.Mach set the same key"),
        (b"Flow = 2\n[flow]\nmach = 3\n", "Flow and flow.mach set the same key"),
        (b'[sweep]\nflow.mach = [2]\n"flow.mach" = [3]', "set the same key"),
        (b"[flow]\nmach = 3\n", "body.shape is missing"),
        (b'[body]\nshape = "sphere"\n', r"flow.mach is missing.*\[flow\]"),
        (b'[body]\nshap = "sphere"\n', "Did you mean shape"),
        pytest.param(b"a = " + b"[" * 5000, "too deeply nested", id="deep"),
        pytest.param(b"#" * (MAX_MEGABYTES * 2**20 + 1), "is over 4 MB", id="huge"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        load_case(path)


def test_a_path_that_is_no_file_is_refused(path):
    with pytest.raises(InputError, match="does not exist"):
        load_case(path)
    with pytest.raises(InputError, match="is a folder"):
        load_case(path.parent)
    os.mkfifo(path)
    with pytest.raises(InputError, match="is a pipe"):
        load_case(path)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ("flow.mach=0.8", "flow.mach = 0.8: must be greater than 1; only a supersonic"),
        ("flow.mach=nan", "flow.mach = nan: must be a finite number"),
        ("flow.mach=true", "flow.mach = true: must be a number"),
        ("flow.mach=2,5", "write decimals with a point"),
        ('flow.mach="3"', 'flow.mach = "3": must be a number; write it without quotes'),
        ("flow.mach", "is not KEY=VALUE"),
        ("flow.gamma=1", "flow.gamma = 1: must be greater than 1"),
        ("flow.gama=1.3", "flow.gama = 1.3 is not a key of [flow]. Did you mean gamma?"),
        ("flow.mach_number=3", "Did you mean mach?"),
        ("flow.radius=1", "It belongs in [body]."),
        ("mesh.order=1", "It belongs in [discretization]."),
        ("body.mach=1", "It belongs in [flow]."),
        ("mach=3", "Did you mean flow.mach?"),
        ("flow=3", "flow = 3: must be a table"),
        ("discretisation.order=1", "Did you mean discretization?"),
        ("mesh.size=-1", "mesh.size = -1: must be greater than 0"),
        ("mesh.seed=2147483648", "must be at most 2147483647"),
        ("mesh.refine=1.5", "mesh.refine = 1.5: must be a whole number"),
        ("mesh.refine=true", "must be a whole number"),
        ("body.radius=0", "body.radius = 0: must be greater than 0"),
        ("body.shape=cilinder", 'body.shape = "cilinder" is not known. Did you mean cylinder?'),
        ("body.shape=7", "Choose from: cylinder, sphere"),
        ("body.shape=ellipse body.a=1", "body.b is missing"),
        ("body.shape=sphere body.a=1", 'body.a = 1 is not a key of the shape "sphere"'),
        ("body.shape=sphere body.dimension=2 flow.angle_of_attack=5", "needs three"),
        ("body.shape=sphere_cone body.angle=30 body.length=0.9", "must be greater than 1, where"),
        ("body.shape=capsule body.nose_radius=2", "must be greater than body.radius = 2"),
        ("body.shape=capsule body.shoulder_radius=2", "must be less than body.radius = 2"),
        ("body.shape=flat_face body.shoulder_radius=3", "must be less than body.radius"),
        ("body.shape=flat_face body.axisymmetric=1", "must be true or false"),
        ("body.shape=power_law body.length=1 body.nose_radius=2", "must be less than body.radius"),
        ("start.method=gess", "Did you mean guess?"),
        ("start.values.flow.gamma=1", "In [start.values], flow.gamma = 1.0: must be greater"),
        ("start.values.gamma=1.3", "Did you mean flow.gamma?"),
        ("start.mach=2 start.values.flow.mach=3", "Remove one"),
        ("body.shape=capsule start.values.body.nose_radius=3", "give its final value in [body]"),
        ("discretization.tolerance=1e-4 solver.shock_boundary=flux", "Remove one of the two"),
        ("solver.petsc_options.ksp_type=[1]", "ksp_type = [1]: must be a string"),
        ("solver.petsc_options.2x=1", "is not an option's name"),
        ("sweep.flow.mach=3", "sweep.flow.mach = 3: must be a list"),
        ("sweep.flow.mach=[]", "must be a list"),
        ("sweep.flow.mach=[true]", "sweep.flow.mach = true: must be a number"),
        ("sweep.flow.mach=[2,0.5,3]", "In [sweep], flow.mach = 0.5: must be greater than 1"),
        ("sweep.flow.mach={from=2,to=3}", "sweep.flow.mach.count is missing"),
        ("sweep.flow.gamma.step=1", "A range has from, to and count"),
        ("sweep.mach={from=2,to=3,count=2}", "Did you mean flow.mach?"),
        ("sweep.mesh.size=[1]", "mesh.size is not a parameter"),
        ("sweep.flow.mach={from=2,to=3,count=40000}", "120000 points, and the limit is 100000"),
    ],
)
def test_a_bad_value_is_refused_with_key_value_and_fix(assignments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        with_set(*assignments.split())


@pytest.mark.parametrize("key", ["sweep.flow.gamma", 'sweep."flow.gamma"', "Sweep.FLOW.gamma"])
def test_an_override_replaces_a_sweep_axis(key):
    assert with_set(f"{key}=[1.1, 1.3]").sweep == {"flow.gamma": (1.1, 1.3)}


def test_an_override_may_leave_out_the_digit_beside_a_point():
    case = with_set("mesh.size=.5", "flow.mach=4.")
    assert (case.mesh.size, case.flow.mach) == (0.5, 4)


def test_an_override_can_change_one_part_of_a_range():
    assert len(with_set("sweep.flow.gamma.count=5").sweep_points()) == 5


def test_the_last_override_wins_and_the_source_is_untouched():
    assert with_set("flow.mach=4", "Flow.Mach=5", "flow.mach = 6").flow.mach == 6
    assert TABLES["flow"] == {"mach": 3.5}


def test_a_new_shape_keeps_only_the_keys_that_it_has():
    assert with_set("body.shape=Sphere").body.radius == 2
    assert with_set("body.a=3", "body.b=1", "body.shape=ellipse").body.a == 3
    with pytest.raises(InputError, match="Did you mean radius"):
        load_case({**TABLES, "body": {"shape": "cylinder", "radus": 2}}, {"body.shape": "sphere"})


names = st.sampled_from(
    re.findall(r"\w+", "flow body start sweep solver mesh mach shape values petsc_options from to")
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(names, min_size=1, max_size=4).map(".".join), values)
def test_any_override_gives_a_case_or_an_input_error(key, value):
    with suppress(InputError):
        load_case(TABLES, {key: value})
