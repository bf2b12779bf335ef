"""A STEP file's unit comes from its conversion factor."""

import re

import numpy as np
import pytest
from cad_models import blunted, save_shape
from outlines import outline_case
from support import case

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry.readers.step import Step
from hoist_fenicsx.geometry.units import metres

MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"
SIZES = "#9000 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)"


def si(prefix):
    return MILLIMETRE.replace(".MILLI.", prefix)


def based(label, factor, unit=MILLIMETRE, n=9001):
    """A unit that is so many of another, and the entities that it needs."""
    return (
        f"( CONVERSION_BASED_UNIT('{label}',#{n}) LENGTH_UNIT() NAMED_UNIT(#9000) );\n"
        f"#{n} = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({factor}),#{n + 1});\n#{n + 1} = {unit}"
    )


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """A solid in millimetres: a nose of radius 2 on a cone, 10 long."""
    path = tmp_path_factory.mktemp("step") / "a.step"
    text = save_shape(path, blunted(2.0, 30.0, 10.0), "solid").read_text()
    assert text.count(MILLIMETRE) == 1
    return text


def in_unit(text, unit):
    return text.replace(MILLIMETRE, f"{unit};\n{SIZES}")


UNITS = {
    "m": si("$"),
    "km": si(".KILO."),
    "dm": si(".DECI."),
    "um": si(".MICRO."),
    10.0: si(".DECA."),
    1e-12: si(".PICO."),
    "in": based("FOOT", "2.54E-2", si("$")),
    "ft": based("pied", "12.", based("it''s; #1=(/*", "25.4", n=9003)),
    "yd": based("", "91.44", si(".CENTI.")).replace(",", " /* 'INCH' */\r\n , "),
    "mil": based("THOU", "25.4", si(".MI\nCRO.")),
    "cm": si(".CENTI.") + ";\n#9005 = " + based("INCH", "25.4"),
    0.0371: based("INCH", "37.1").replace(
        "LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(37.1),#9002)",
        "(LENGTH_MEASURE_WITH_UNIT() MEASURE_WITH_UNIT(POSITIVE_LENGTH_MEASURE(37.1),#9002))",
    ),
}


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_that_of_the_factors(unit, drawn):
    found = Step(in_unit(drawn, UNITS[unit]).encode()).unit()
    assert found == (unit if isinstance(unit, str) else pytest.approx(unit, rel=1e-12, abs=0))


@pytest.mark.parametrize(("unit", "size"), [("ft", 1), (1e-12, 1e9), ("km", 1e-9), (0.0371, 1)])
def test_lengths_are_the_files_own_numbers_however_large(unit, size, drawn, tmp_path):
    def scaled(found):
        numbers = (float(number) * size for number in found[2].split(","))
        return found[1] + ",".join(f"{number:.14E}" for number in numbers)

    if size != 1:
        drawn = save_shape(tmp_path / "a.step", blunted(2.0, 30.0, 10.0), "half face").read_text()
        lengths = r"(CARTESIAN_POINT\('',\(|CIRCLE\('',#\d+,)([^)]*)"
        drawn = re.sub(lengths, scaled, drawn)
    (path := tmp_path / "b.step").write_text(in_unit(drawn, UNITS[unit]))
    loaded = hoist.load_case(outline_case(path))
    assert metres(loaded.reference.unit) == pytest.approx(metres(unit), rel=1e-12, abs=0)
    contour = loaded.fit.forebody().contour
    ends = np.array([(1, np.sqrt(3)), (10, 4 * np.sqrt(3))])
    assert contour.point(np.array([*contour.joints, 1])) / size == pytest.approx(ends, rel=1e-9)
    assert hoist.load_case(loaded.as_dict()) == loaded


def test_forces_follow_any_unit(drawn, tmp_path):
    (path := tmp_path / "a.step").write_text(in_unit(drawn, UNITS[0.0371]))
    tables = outline_case(path)
    tables["flow"] |= {"pressure": 1e4, "temperature": 250.0}
    found = hoist.solve(tables | {"discretization": {"tolerance": 1e-2}}).quantities
    area, dynamic = np.pi * 48 * 0.0371**2, 0.7 * 1e4 * 9
    assert found["drag_n"] == pytest.approx(found["drag_coefficient"] * dynamic * area, rel=1e-8)
    assert found["standoff_m"] == pytest.approx(found["standoff"] * 0.0371, rel=1e-12)


@pytest.mark.parametrize(
    "unit",
    [
        "( CONTEXT_DEPENDENT_UNIT('INCH') LENGTH_UNIT() NAMED_UNIT(#9000) )",
        based("INCH", "0."),
        based("INCH", "25.4", based("loop", "1.").partition(";")[0]),
    ],
)
def test_a_unit_that_cannot_be_known_must_be_given(unit, drawn, tmp_path):
    (path := tmp_path / "a.step").write_text(in_unit(drawn, unit))
    with pytest.raises(hoist.InputError, match=r"a\.step does not say.*reference\.unit"):
        hoist.load_case(outline_case(path))
    loaded = hoist.load_case(outline_case(path) | {"reference": {"unit": "in"}})
    assert loaded.fit.forebody().extremes[2, 0] == pytest.approx(10, rel=1e-9)


def test_parts_in_several_units_are_refused(drawn, tmp_path):
    part = (
        f";\n#9005 = {based('INCH', '25.4')};\n#9006 = SHAPE_REPRESENTATION('',(#11),#9007);\n"
        "#9007 = (GLOBAL_UNIT_ASSIGNED_CONTEXT((#9005)) REPRESENTATION_CONTEXT('',''))"
    )
    (path := tmp_path / "a.step").write_text(in_unit(drawn, MILLIMETRE + part))
    with pytest.raises(hoist.InputError, match="some parts are in mm and some in in"):
        hoist.load_case(outline_case(path))


@pytest.mark.parametrize("unit", ["furlong", 0, -1.0, True, [1.0], float("nan")])
def test_a_unit_is_a_name_or_a_length(unit):
    with pytest.raises(hoist.InputError, match=r"reference\.unit = .* is not known"):
        hoist.load_case(case("sphere", reference={"unit": unit}))
