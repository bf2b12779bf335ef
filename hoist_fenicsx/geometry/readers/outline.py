"""The points of an outline from a table, or from a Selig or Lednicer airfoil file."""

from pathlib import Path

import numpy as np

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.readers.numbers import read_numbers
from hoist_fenicsx.geometry.readers.wall import Wall, turned
from hoist_fenicsx.geometry.simplex import Array


def read_outline(path: Path, axis: str) -> Wall:
    """The points in the file's order. It is of revolution if a column is headed as a radius."""
    table = read_numbers(path, "table of points")
    rows, lines, names = table.rows, table.lines, table.names
    counts, rest = rows[0], rows[1:]
    whole = len(rest) > 3 and len(counts) == 2 and (counts == np.rint(counts)).all()
    if whole and counts.min() > 2 and _follows_counts(counts, rest):
        if counts.sum() != len(rest):
            raise InputError(
                f"{path}, line {lines[0]}, announces {counts.sum():.0f} points, but {len(rest)} "
                "follow. Check that the file is complete."
            )
        rows, lines = rest, lines[1:]
    if len(rows) < 2:
        raise InputError(f"{path} has one point only, on line {lines[0]}. Give the whole outline.")

    varying = [i for i in range(len(names)) if np.ptp(rows[:, i]) > 1e-9 * np.ptp(rows, 0).max()]
    named = sorted((i for i in varying if names[i]), key=lambda i: "xzyr".index(names[i]))
    if len(named) == 2:
        columns = (
            named[::-1] if [names[i] for i in named] == ["z", "y"] and axis[-1] == "y" else named
        )
        axis = axis.replace("y" if columns != named else "z", "x")
    elif len(names) == 2:
        columns = [0, 1]
    else:
        columns = [i for i in varying if i or len(varying) == 2 or np.any(np.diff(rows[:, 0]) != 1)]
    if len(columns) != 2:
        raise InputError(
            f"{path} has {len(columns)} columns that vary, from line {lines[0]}, and an outline "
            "has two. Head them x and y. If commas part the cells, use decimal points."
        )
    revolved = True if "r" in (names[i] for i in columns) else None
    points = turned(rows[:, columns], axis)
    front = int(points[:, 0].argmin())
    if (
        revolved
        and front in (0, len(points) - 1)
        and 0 < points[front, 1] < 0.6 * points[:, 1].max()
    ):
        # A radius counts from the axis, so the nose is a flat face.
        place = front + bool(front)
        points = np.insert(points, place, (points[front, 0], 0), 0)
        lines = np.insert(lines, place, lines[front])
    return Wall(points, lambda i: f"line {lines[i]}", revolved, [f"Read {len(rows)} points"])


def _follows_counts(counts: Array, points: Array) -> bool:
    """Whether points start again at the nose where Lednicer's counts say, or lie far under them."""
    x, y = points.T
    again = counts[0] < len(x) and x[int(counts[0]) - 1] - x[int(counts[0])] > np.ptp(x) / 2
    return bool((again and x[0] < x[1]) or counts[1] > y.max() + 2 * np.ptp(y))
