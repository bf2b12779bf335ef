"""Incomplete LU of ∂r/∂u by whole cells, on one rank's own cells.

Only the diagonal blocks change, since two neighbours of a simplex are seldom neighbours themselves.
The order is that of least discarded fill (Persson and Peraire, SIAM J. Sci. Comput. 30, 2008),
which follows the stream wherever that is supersonic. Cells that wait for none of each other make
up a stage, and are taken together.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hoist_fenicsx.discretization.bordered import Bordered
from hoist_fenicsx.geometry.simplex import Array, Indices

_AT_ONCE = 0.15
"""The ordering takes this times the root of the number of cells at once. More, and it would
run ahead of the stream."""


@dataclass(frozen=True)
class _Coupling:
    """The blocks between a stage's cells and earlier ones, or later ones.

    Attributes:
        rows: Their rows among the stage's entries.
        columns: Their columns among all the entries, in the order of the stages.
    """

    values: np.ndarray
    rows: Indices
    columns: Indices

    def times(self, vector: np.ndarray, size: int) -> np.ndarray:
        terms = self.values @ vector[self.columns][..., None]
        return np.bincount(self.rows, terms.ravel(), size).astype(np.float32)


class BlockILU:
    """The factors, in single precision: applying them takes as long as reading them does."""

    def __init__(self, matrix: Bordered) -> None:
        """Order and factorise a matrix that has been `Bordered.rounded`."""
        dg, own, across = matrix.unknowns.dg, matrix.own.values, matrix.across.values
        (count, size), sides, on_face = own.shape[:2], dg.sides, dg.basis("nodal").face_entries
        inner = np.flatnonzero(sides.others < count)
        cells, others = sides.cells[inner], sides.others[inner]
        rows, columns = on_face[sides.faces[inner]], on_face[sides.other_faces[inner]]
        side_at = np.full((count, len(on_face)), -1)
        side_at[cells, sides.faces[inner]] = np.arange(len(inner))
        opposite = side_at[others, sides.other_faces[inner]]

        strength = _strengths(matrix)[inner]
        stage = _by_discarded_fill(side_at, others, strength, strength[opposite])
        order = np.argsort(stage, kind="stable")
        place, ends = np.argsort(order), np.r_[0, np.cumsum(np.bincount(stage))]
        self._entries = (matrix.own.rows - matrix.unknowns.first)[order].ravel()
        self._stages: list[tuple[slice, np.ndarray, _Coupling, _Coupling]] = []
        inverses = np.full((count, size, size), np.nan, dtype=np.float32)
        for number, (begin, end) in enumerate(pairwise(ends)):
            mine = side_at[order[begin:end]]
            mine = mine[mine >= 0]
            earlier, later = (
                mine[test(stage[others[mine]], number)] for test in (np.less, np.greater)
            )
            lower, upper = (
                _Coupling(
                    across[inner[some]],
                    ((place[cells[some], None] - begin) * size + rows[some]).ravel(),
                    place[others[some], None] * size + columns[some],
                )
                for some in (earlier, later)
            )
            between = inverses.ravel()[lower.columns[..., None] * size + columns[earlier, None]]
            fill = lower.values @ between @ across[inner[opposite[earlier]]]
            targets = lower.rows.reshape(fill.shape[:2])[..., None] * size + rows[earlier, None]
            pivots = own[order[begin:end]]
            pivots -= np.bincount(targets.ravel(), fill.ravel(), pivots.size).reshape(pivots.shape)
            with suppress(np.linalg.LinAlgError):
                inverses[begin:end] = np.linalg.inv(pivots)
            self._stages.append(
                (slice(begin * size, end * size), inverses[begin:end], lower, upper)
            )

    def solve(self, values: Array) -> Array:
        """Apply the inverse to this rank's rows of the flow."""
        work = values[self._entries].astype(np.float32)
        for entries, inverses, lower, _ in self._stages:
            right = work[entries] - lower.times(work, len(work[entries]))
            work[entries] = (inverses @ right.reshape(len(inverses), -1, 1)).ravel()
        for entries, inverses, _, upper in reversed(self._stages):
            right = upper.times(work, len(work[entries]))
            work[entries] -= (inverses @ right.reshape(len(inverses), -1, 1)).ravel()
        solution = np.empty_like(values)
        solution[self._entries] = work
        return solution


def _strengths(matrix: Bordered) -> Array:
    """For each side, the norm of its block over that of its cell's own."""
    own, across = (
        np.sqrt(np.einsum("ijk,ijk->i", part.values, part.values), dtype=float)
        for part in (matrix.own, matrix.across)
    )
    return np.fmin(across / own[matrix.unknowns.dg.sides.cells], 1e50)


def _by_discarded_fill(side_at: Indices, others: Indices, inward: Array, outward: Array) -> Indices:
    """The stage of each cell, when those that would discard least are eliminated first.

    ``side_at`` has each cell's sides, or −1. The others are by side: the cell across, how much the
    side's own cell depends on that, and how much that depends on it.
    """
    count = len(side_at)
    beside, inward, outward = (
        np.append(values, padding)[side_at]
        for values, padding in ((others, count), (inward**2, 0), (outward**2, 0))
    )
    stage, fill = np.full(count + 1, -1), np.full(count + 1, np.inf)
    changed, at_once = np.arange(count), int(_AT_ONCE * np.sqrt(count))
    while (stage[:-1] < 0).any():
        waiting = stage[beside[changed]] < 0
        into, out = waiting * inward[changed], waiting * outward[changed]
        fill[changed] = into.sum(axis=1) * out.sum(axis=1) - (into * out).sum(axis=1)
        best = np.argpartition(fill, at_once)[: at_once + 1]
        best = best[np.argsort(fill[best])[: np.isfinite(fill[best]).sum()]]
        touch = (beside[best, :, None] == best).any(axis=1)
        taken = best[~np.tril(touch).any(axis=1)]
        stage[taken], fill[taken] = stage[beside[taken]].max(axis=1) + 1, np.inf
        changed = beside[taken].ravel()
        changed = changed[(stage[changed] < 0) & (changed < count)]
    return stage[:-1]
