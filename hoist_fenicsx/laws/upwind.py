"""An upwind flux for any hyperbolic law, which needs no more than the flux and its Jacobian.

The flux is (F_L + F_R)/2 − sign(A)(F_R − F_L)/2, with A the Jacobian at the mean state. States that
satisfy Rankine–Hugoniot have F_L = F_R, so they get that value however roughly sign(A) is known.

Vectors and matrices are lists of scalars, in UFL or as arrays. Wave speeds are of order one.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, pairwise

from hoist_fenicsx.laws.base import Expr
from hoist_fenicsx.laws.formula import apply

Vector = Sequence[Expr]
Matrix = Sequence[Vector]

SMOOTH = 0.3, 3
SHARP = 0.05, 7
"""Approximations of the sign: the least relative wave speed at which it is about ±1, and the number
of iterations. The first is within 4e-3 there, and keeps the optimiser's problem smooth. The second
is within 1e-9, so that a boundary state has no effect on the waves that leave."""

_LEAST_SPEED = 0.2
_BETWEEN = 0.05, 0.25, 0.5, 0.75, 0.95


def upwind_flux(
    flux: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    left: Vector,
    right: Vector,
    sharpness: tuple[float, int],
    dissipation: Expr = 0.0,
) -> list[Expr]:
    """The flux through a face, given the normal flux and its Jacobian as functions of the state.

    ``dissipation`` damps every jump as a wave of that speed would be, and so smears shocks.
    """
    before, after = flux(left), flux(right)
    A = jacobian([0.5 * (a + b) for a, b in zip(left, right, strict=True)])
    change = [b - a for a, b in zip(before, after, strict=True)]
    upwinding = _sign_times(A, change, sharpness)
    if len(left) == 1:
        damping = dissipation + _dip(flux, left[0], right[0], before[0], after[0])
    else:
        damping = dissipation + _expansion(jacobian(left), jacobian(right))
    return [
        0.5 * (before[i] + after[i] - upwinding[i] - damping * (right[i] - left[i]))
        for i in range(len(left))
    ]


def _sign_times(A: Matrix, vector: Vector, sharpness: tuple[float, int]) -> Vector:
    """sign(A) times a vector, by the Newton–Schulz iteration X ← αX(3 − α²X²)/2.

    Every iterate is a polynomial in A, and by Cayley–Hamilton one of a degree under A's size. The
    iteration works on its coefficients, which is far cheaper than multiplying matrices.
    """
    size, (least, iterations) = len(A), sharpness
    squares = sum(A[i][j] * A[j][i] for i in range(size) for j in range(size))
    shrink = 1 / apply("sqrt", apply("abs", squares) + _LEAST_SPEED**2)
    highest = [-((-shrink) ** k) * e for k, e in enumerate(_invariants(A))][:0:-1]

    def reduced(terms: list[Expr]) -> list[Expr]:
        while len(terms) > size:
            top = terms.pop()
            terms[-size:] = [t + top * h for t, h in zip(terms[-size:], highest, strict=True)]
        return terms

    def product(a: Vector, b: Vector) -> list[Expr]:
        terms: list[Expr] = [0.0] * (2 * size - 1)
        for i in range(size):
            for j in range(size):
                terms[i + j] = terms[i + j] + a[i] * b[j]
        return reduced(terms)

    X = reduced([0.0, 1.0] + [0.0] * (size - 2))
    for _ in range(iterations):
        # This stretch maps both ends of [least, 1] to the same value, the highest possible.
        alpha = math.sqrt(3 / (1 + least + least**2))
        least = 0.5 * alpha * least * (3 - (alpha * least) ** 2)
        factor = [-0.5 * alpha**3 * term for term in product(X, X)]
        X = product(X, [1.5 * alpha + factor[0], *factor[1:]])
    result = [X[-1] * entry for entry in vector]
    for coefficient in X[-2::-1]:
        moved = [sum(a * r for a, r in zip(row, result, strict=True)) for row in A]
        result = [shrink * m + coefficient * v for m, v in zip(moved, vector, strict=True)]
    return result


def _dip(
    flux: Callable[[Vector], Vector], left: Expr, right: Expr, before: Expr, after: Expr
) -> Expr:
    """The entropy fix for one equation, convex or not: what Godunov's flux adds, as a speed."""
    jump, deepest = right - left, 0.0
    for share in _BETWEEN:
        between = flux([left + share * jump])[0]
        depth = apply("min_value", (before - between) * jump, (after - between) * jump)
        deepest = apply("max_value", deepest, depth)
    return 2 * deepest / (jump * jump + 1e-4)


def _expansion(left: Matrix, right: Matrix) -> Expr:
    """The entropy fix for a system: a speed, zero unless a wave leaves the face on both sides.

    More waves then run rightward on the right than on the left. The speed vanishes wherever
    either count changes, so it is continuous.
    """
    before, after = _invariants(left), _invariants(right)
    opens = apply("gt", _signature(after), _signature(before) + 1)
    away = _slowest(before), _slowest(after)
    return apply("conditional", opens, 2 * away[0] * away[1] / (away[0] + away[1] + 0.01), 0.0)


def _signature(invariants: Vector) -> Expr:
    """The number of positive eigenvalues less that of negative ones, by Descartes' rule."""
    signs = [apply("conditional", apply("lt", entry, 0.0), -1.0, 1.0) for entry in invariants]
    return sum(first * second for first, second in pairwise(signs))


def _slowest(invariants: Vector) -> Expr:
    """About the least |λ|: 1 / √Σ(1/λ²), kept bounded. It is zero on a contact."""
    *_, second, minors, determinant = invariants
    squares = apply("abs", minors * minors - 2 * second * determinant)
    return apply("abs", determinant) / apply("sqrt", squares + 1e-3 ** (len(invariants) - 1))


def _invariants(A: Matrix) -> list[Expr]:
    """The elementary symmetric polynomials of the eigenvalues, from 1 to the determinant."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
        if not rows:
            return 1.0
        return sum(
            (-1) ** k * A[rows[0]][j] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )

    everything = range(len(A))
    return [sum(minor(c, c) for c in combinations(everything, k)) for k in range(len(A) + 1)]
