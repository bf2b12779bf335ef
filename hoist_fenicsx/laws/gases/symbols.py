"""A lookup in a gas's table, as UFL can hold it.

UFL has no function of two variables that its users may define. So a lookup is written as
atan2(Yₙ(ln ρ), ln e), which no law would mean, with the `entry` for the order n of Bessel's
function. The compiled kernels call the table in its place, and `linearized` gives its derivative.
"""

from collections.abc import Mapping

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.gases.table import GasTable, entry


def look_up(table: GasTable | None, number: int, log_density: Expr, log_energy: Expr) -> Expr:
    """An entry of the table: its symbol if an argument is UFL, and otherwise its value."""
    if any(isinstance(place, ufl.classes.Expr) for place in (log_density, log_energy)):
        return ufl.atan2(ufl.bessel_Y(number, log_density), log_energy)
    assert table is not None
    return table(number, log_density, log_energy)


def ln(value: Expr) -> Expr:
    """The logarithm, in UFL or on arrays."""
    return ufl.ln(value) if isinstance(value, ufl.classes.Expr) else np.log(value)


def exp(value: Expr) -> Expr:
    """The exponential, in UFL or on arrays."""
    return ufl.exp(value) if isinstance(value, ufl.classes.Expr) else np.exp(value)


def arguments(node: Expr) -> tuple[int, Expr, Expr] | None:
    """The entry's number, ln ρ and ln e, if a node of an expression is a lookup."""
    if isinstance(node, ufl.classes.Atan2):
        first, log_energy = node.ufl_operands
        if isinstance(first, ufl.classes.BesselY):
            return int(first.ufl_operands[0]), first.ufl_operands[1], log_energy
    return None


def linearized(expression: Expr, held: Mapping[Expr, Expr]) -> Expr:
    """A form or an expression whose first derivative by some symbols is right.

    Each lookup becomes its tangent plane at the stand-ins that ``held`` gives for those symbols.
    Differentiate the result, and then let the stand-ins have the symbols' values.
    """
    return tangent_planes(expand_derivatives(expression), held)


def tangent_planes(expression: Expr, held: Mapping[Expr, Expr]) -> Expr:
    """`linearized`, for derivatives that the expression already holds."""
    planes = {}
    for node in extract_type(expression, ufl.classes.Atan2):
        if found := arguments(node):
            number, *places = found
            fixed = [ufl.replace(place, held) for place in places]
            planes[node] = look_up(None, number, *fixed)
            for step, place, at in zip((entry(0, 1), entry(0, 0, 1)), places, fixed, strict=True):
                slope = look_up(None, number + step, *fixed)
                planes[node] += slope * (linearized(place, held) - at)
    return ufl.replace(expression, planes) if planes else expression
