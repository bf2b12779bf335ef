"""Exported meshes and restarts, run in SU2 with the manual's settings."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from outlines import HALF, outline_case, save
from support import case
from test_export import export
from test_manual import blocks

import hoist_fenicsx as hoist

SU2 = shutil.which("SU2_CFD")
pytestmark = [pytest.mark.long, pytest.mark.skipif(not SU2, reason="needs SU2_CFD on the PATH")]

STREAM = {"mach": 3.0, "pressure": 10_000.0, "temperature": 250.0}
SI = {"flow": STREAM}
PLAIN = {"REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_ONE"}
PLANAR = {"AXISYMMETRIC": "NO"}
COARSE = {"discretization": {"order": 2}, "mesh": {"size": 0.8}}
CASES = {
    "sphere": (case("sphere") | SI, "--refine 2", {}),
    "no margin": (case("sphere") | SI, "--refine 2 --margin 0", {}),
    "another gas": (
        case("sphere") | {"flow": STREAM | {"gamma": 1.2, "gas_constant": 189.0}},
        "--refine 2",
        {"GAMMA_VALUE": 1.2, "GAS_CONSTANT": 189},
    ),
    "cylinder in mm": (
        case(body={"radius": 50}, reference={"unit": "mm"}) | SI,
        "--refine 2",
        PLANAR | {"REF_AREA": 0.05},
    ),
    "incidence": (
        case("ellipse", angle=10.0, body={"a": 1.5, "b": 1.0}),
        "--refine 2",
        PLAIN | PLANAR | {"AOA": 10, "REF_AREA": 2},
    ),
    "extended": (
        case(mach=1.4),
        "--refine 2",
        PLAIN | PLANAR | {"MACH_NUMBER": 1.4, "REF_AREA": 1},
    ),
    "wedge": (
        case("wedge", body={"angle": 15.0}) | SI,
        "--refine 3",
        PLANAR | {"REF_AREA": np.tan(np.radians(15))},
    ),
    "cone": (
        case("cone", body={"angle": 20.0}) | SI,
        "--refine 1",
        {"REF_AREA": np.pi * np.tan(np.radians(20)) ** 2},
    ),
    "half of a solid": (
        case("sphere", angle=10.0, **COARSE),
        "--refine 2",
        PLAIN | PLANAR | {"SIDESLIP_ANGLE": 10, "REF_AREA": np.pi / 2},
    ),
    "quarter of a solid": (
        case("ellipsoid", body={"a": 1, "b": 1, "c": 1.3}, **COARSE) | SI,
        "--refine 2",
        PLANAR | {"REF_AREA": 1.3 * np.pi / 4},
    ),
}


def assert_su2_gives_our_drag(tables, options, changes, folder):
    result = hoist.solve(tables, out=folder / "out")
    assert export(folder / "out", "--mesh", folder / "aligned.su2", *options.split()) == 0
    (text,) = blocks("export", "cfg")
    settings = dict(line.split("= ") for line in text.splitlines() if line) | changes
    (folder / "a.cfg").write_text("".join(f"{key}= {value}\n" for key, value in settings.items()))
    ran = subprocess.run([SU2, "a.cfg"], cwd=folder, capture_output=True, text=True, timeout=900)
    assert ran.returncode == 0, ran.stdout[-2000:] + ran.stderr
    assert "All volume elements are correctly oriented" in ran.stdout
    with (folder / "history.csv").open() as file:
        rows = csv.DictReader(line.replace(" ", "") for line in file)
        drags = [float(row["CD"]) for row in rows]
    # The first is the restart's, and the last SU2's own, with the error of its straight cells.
    tolerance = 0.01 if result.shock.shape[1] == 2 else 0.03
    expected = result.quantities["drag_coefficient"]
    assert [drags[0], drags[-1]] == pytest.approx([expected] * 2, rel=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_su2_gives_our_drag(name, tmp_path):
    assert_su2_gives_our_drag(*CASES[name], tmp_path)


def test_so_it_does_for_a_body_that_is_drawn_along_y_and_off_the_axis(tmp_path):
    tables = outline_case(save(tmp_path, (HALF * 3 + (10, 5))[:, ::-1])) | SI
    tables["body"] |= {"axis": "y", "axisymmetric": True}
    assert_su2_gives_our_drag(tables, "--refine 3", {"REF_AREA": 9 * np.pi}, tmp_path)
