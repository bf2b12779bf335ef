"""The report's drawings of many points: trends, an optimisation and statistics."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from hoist_fenicsx.results.model import Array, Optimum, Statistics
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.report.canvas import Picture, Plot, plan
from hoist_fenicsx.results.report.colours import BLUE, INK, RED, SERIES, ramp
from hoist_fenicsx.results.report.curves import MOST_LEGEND_ENTRIES
from hoist_fenicsx.results.report.scales import ticks

_MOST_KEYS = 4


def draw_trends(points: Sequence[SweepPoint], name: str, grid: bool) -> list[Picture]:
    """Draw a quantity over each key that varies: as lines on a grid or a path, else as dots."""
    values = np.array([p.quantities.get(name, np.nan) if p.converged else np.nan for p in points])
    if not np.isfinite(values).any():
        return []
    columns = {key: np.array([p.values[key] for p in points]) for key in points[0].values}
    one_way = [k for k, c in columns.items() if abs(np.sign(np.diff(c)).sum()) == len(c) - 1]
    logarithmic = "error" in name and bool((values[np.isfinite(values)] > 0).all())
    if one_way and not grid:
        plot = Plot(one_way[0], name, logarithmic=logarithmic)
        _beads(plot, columns[one_way[0]], values, ramp(1)[0])
        return [plot.picture(f"{name} along the path")]

    good = np.isfinite(values)
    values, columns = values[good], {key: column[good] for key, column in columns.items()}
    counts = {key: len(set(column)) for key, column in columns.items()}
    keys = sorted(counts, key=lambda key: -counts[key])
    # Over one key is enough for a measure of error, and for what symmetry makes zero.
    most = 1 if "error" in name or not values.any() else _MOST_KEYS
    pictures = []
    for across in [key for key in keys if counts[key] > 1][:most] or keys[:1]:
        plot = Plot(across, name, logarithmic=logarithmic)
        others = {key: column for key, column in columns.items() if key != across}
        if grid:
            _lines(plot, columns[across], values, others)
        else:
            plot.line(columns[across], values, ramp(1)[0], width=3.5, style="dots")
        pictures.append(plot.picture(f"{name} over {across}"))
    return pictures


def _lines(plot: Plot, x: Array, y: Array, others: Mapping[str, Array]) -> None:
    """A line for each setting of the other keys."""
    lines = defaultdict(list)
    for across, value, *rest in zip(x, y, *others.values(), strict=True):
        lines[tuple(rest)].append((across, value))
    many = len(lines) > MOST_LEGEND_ENTRIES
    if others:
        title = f"dark to light: rising {next(iter(others))}" if many else f"{', '.join(others)}:"
        plot.legend.append((title, ""))
    for setting, colour in zip(sorted(lines), ramp(len(lines)), strict=True):
        x, y = np.transpose(sorted(lines[setting]))
        if many:
            plot.line(x, y, colour, width=0.8)
        else:
            _beads(plot, x, y, colour, ", ".join(f"{value:g}" for value in setting))


def _beads(plot: Plot, x: Array, y: Array, colour: str, label: str = "") -> None:
    plot.line(x, y, colour, label)
    plot.line(x, y, colour, width=5 if len(x) < 50 else 2.5, style="dots")


def draw_progress(optimum: Optimum, limits: Mapping[str, Mapping[str, float]]) -> list[Picture]:
    """Draw the objective, and each constrained quantity with its limits, over the designs."""
    pictures = []
    spelling = {name.lower(): name for point in optimum.points for name in point.quantities}
    limits = {spelling.get(name, name): ends for name, ends in limits.items()}
    for name in dict.fromkeys([optimum.objective, *limits]):
        values = [p.quantities[name] if p.converged else np.nan for p in optimum.points]
        if np.isfinite(values).any():
            plot = Plot("design", name)
            _beads(plot, np.arange(1.0, len(values) + 1), np.array(values), ramp(1)[0])
            plot.x_ticks = ticks(*plot.ranges()[0], 6, integers=True)
            for limit in limits.get(name, {}).values():
                plot.level(limit, RED)
            pictures.append(plot.picture(f"{name} of each design"))
    return pictures


def draw_shares(statistics: Mapping[str, Statistics]) -> Picture | None:
    """Draw the first-order Sobol' indices of every quantity that varies, stacked."""
    shares = {
        name.replace("_", " "): found.sobol_first
        for name, found in statistics.items()
        if np.isfinite(list(found.sobol_first.values())).all()
    }
    if not shares:
        return None
    rows, size = -np.arange(float(len(shares))), (380, 34 * len(shares))
    plot = Plot("share of the variance", "", size, (0, 1), (0.4 - len(shares), 0.6), is_map=True)
    plot.y_ticks, left = dict(zip(rows, shares, strict=True)), np.zeros(len(shares))
    for key, colour in zip(next(iter(shares.values())), cycle(SERIES)):
        right = left + np.array([by_key[key] for by_key in shares.values()])
        x = np.column_stack([left, right, right, left, left * np.nan])
        plot.line(x, np.add.outer(rows, [-0.4, -0.4, 0.4, 0.4, 0]), colour, key, style="area")
        left = right
    return plot.picture("First-order Sobol' indices; the rest is due to interactions")


def draw_band(band: Mapping[str, Array], wall: Mapping[str, Array], coverage: float) -> Picture:
    """Draw the mean shock in its band, and the wall."""
    y, body = band["y"], np.column_stack([wall.get("x", []), wall.get("y", [])])
    edges = [np.column_stack([band[name], y]) for name in ("x_low", "x_high")]
    plot, rim = plan(np.vstack([body, *edges])), np.vstack([edges[0], edges[1][::-1]])
    plot.line(rim[:, 0], rim[:, 1], "#b0cfe5", f"{100 * coverage:g}% of the shocks", style="area")
    plot.line(band["x_mean"], y, BLUE, "mean shock", 1)
    plot.line(body[:, 0], body[:, 1], INK, "wall at the medians", 2.6)
    return plot.picture("The band around the shock")
