"""The length units that a case may be in: one with a name, or any number of metres."""

from math import isclose

Unit = str | float

METRES = {
    "m": 1.0,
    "km": 1e3,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
    "yd": 0.9144,
    "ft": 0.3048,
    "in": 0.0254,
    "mil": 2.54e-5,
}


def metres(unit: Unit) -> float:
    """The length of a unit."""
    return METRES[unit] if isinstance(unit, str) else unit


def unit_of(length: float) -> Unit:
    """The unit that is so many metres long: its name, if it has one."""
    return next((name for name, known in METRES.items() if isclose(known, length)), length)


def in_words(unit: Unit) -> str:
    """A unit, for a message."""
    return unit if isinstance(unit, str) else f"units of {unit:.9g} m"
