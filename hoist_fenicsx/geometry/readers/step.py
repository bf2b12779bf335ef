"""The length unit of a STEP file (ISO 10303-21): by its conversion factor, never its label."""

import re
from math import floor, log2

from scipy import constants

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.units import Unit, in_words, unit_of

_LONGEST_CHAIN = 20
"""Of units that are each defined by the next. A longer one is a loop."""
_WORKING_SIZE, _FINEST = 1000, 1e-7
"""In millimetres. OpenCASCADE's tolerances, from 1e-7 mm to 1 mm, suit a shape of this size."""
_LEAST_SCALE = 2.0**-16
"""A line's direction is one unit long, and must stay well above the finest length."""
_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"


class Step:
    """A file's entities, to be searched without comments, texts and white space."""

    def __init__(self, data: bytes) -> None:
        # A line may break anywhere, and a text may hold anything, with quotation marks doubled.
        self._source = re.sub(
            rb"'((?:[^']+|'')*+)'|/\*.*?(?:\*/|\Z)",
            lambda found: b" " if found[1] is None else b"'%b'" % re.sub(rb"[^\w ]", b"", found[1]),
            data.translate(None, b"\r\n"),
        )
        self._text = re.sub(rb"'[^']*'", b"''", b"".join(self._source.split())).upper()
        self._entities = {int(n): e for n, e in re.findall(rb";#(\d{1,18})=([^;]*)", self._text)}
        self._lengths = self._length_units()

    def unit(self) -> Unit | None:
        """The unit that the shapes are drawn in, if the file defines one."""
        lengths = [self._metres(self._entities[number]) for number in self._lengths]
        units = list(dict.fromkeys(unit_of(length) if length else None for length in lengths))
        if len(units) > 1:
            first, second = (in_words(unit) if unit else "no known unit" for unit in units[:2])
            raise InputError(
                f"some parts are in {first} and some in {second}. Save the body with one unit."
            )
        return units[0] if units else None

    def rescaled(self) -> tuple[bytes, float]:
        """The file in a unit that makes it of the working size, and that unit in millimetres."""
        point = rb"CARTESIAN_POINT\('',\((%b),(%b),(%b)\)" % (_NUMBER, _NUMBER, _NUMBER)
        points = re.findall(point, self._text)
        radii = re.findall(rb"SPHERICAL_SURFACE\('',#\d+,(%b)" % _NUMBER, self._text)
        spreads = [max(map(float, c)) - min(map(float, c)) for c in zip(*points, strict=True)]
        size = max([*spreads, *map(float, radii)], default=0.0)
        # A power of two changes no digit.
        scale = 2.0 ** floor(log2(_WORKING_SIZE / size)) if 1e-30 < size < 1e30 else 1.0
        scale = max(scale, _LEAST_SCALE)
        if not self._lengths:
            return self._source.replace(b";", b";\n"), 1.0
        n = max(self._entities)
        added = (
            f"#{n + 1}=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));"
            f"#{n + 2}=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({scale:.17E}),#{n + 1});"
            f"#{n + 3}=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"
        )
        unit = f"(CONVERSION_BASED_UNIT('',#{n + 2})LENGTH_UNIT()NAMED_UNIT(#{n + 3}))"
        numbers = b"|".join(b"%d" % number for number in self._lengths)
        source = re.sub(rb"(#0*(?:%b)\s*=)[^;]*" % numbers, rb"\1" + unit.encode(), self._source)
        source = re.sub(rb"(?=#\d+\s*=)", added.encode(), source, count=1)
        # OpenCASCADE would remove features that are smaller than the file's own uncertainty.
        uncertainty = rb"(UNCERTAINTY_MEASURE_WITH_UNIT\s*\(\s*LENGTH_MEASURE\s*\()[^)]*"
        source = re.sub(uncertainty, rb"\g<1>%.3E" % (_FINEST / scale), source)
        return source.replace(b";", b";\n"), scale

    def _length_units(self) -> list[int]:
        """The numbers of the length units in the contexts of the representations of shapes."""
        contexts = re.findall(
            rb"SHAPE_REPRESENTATION(?:_WITH_\w+)?\('',\([^)]*\),#(\d+)", self._text
        )
        numbers = set()
        for context in set(contexts):
            units = re.search(
                rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\([^(]*\(([^)]*)", self._entity(context)
            )
            for number in re.findall(rb"\d+", units[1] if units else b""):
                if re.search(rb"LENGTH_UNIT\(|\.METRE\.", self._entity(number)):
                    numbers.add(int(number))
        return sorted(numbers)

    def _metres(self, unit: bytes) -> float | None:
        """The length of a unit, by the chain of factors that leads to the metre."""
        length = 1.0
        for _ in range(_LONGEST_CHAIN):
            if si := re.search(rb"SI_UNIT\((?:\*,)?\.?(\w+|\$)\.?,\.METRE\.", unit):
                prefix = si[1].decode().lower().replace("deca", "deka")
                length *= 1.0 if prefix == "$" else getattr(constants, prefix, 0.0)
                return length if 1e-30 < length < 1e30 else None
            if not (based := re.search(rb"CONVERSION_BASED_UNIT\([^']*'',#(\d+)", unit)):
                break
            measure = rb"MEASURE_WITH_UNIT\((?:\w+\()?(%b)\)?,#(\d+)" % _NUMBER
            if not (factor := re.search(measure, self._entity(based[1]))):
                break
            length, unit = length * float(factor[1]), self._entity(factor[2])
        return None

    def _entity(self, number: bytes) -> bytes:
        return self._entities.get(int(number), b"")
