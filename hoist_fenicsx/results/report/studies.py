"""The report's drawings of many points: trends, an optimisation and statistics."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hoist_fenicsx.results.model import Array, Optimum, Statistics, SweepPoint
from hoist_fenicsx.results.report.canvas import Picture, chart, embed, logarithmic, plan
from hoist_fenicsx.results.report.curves import MOST_LEGEND_ENTRIES, ramp, suited

_MOST_KEYS = 4


def draw_trends(points: Sequence[SweepPoint], name: str, grid: bool) -> list[Picture]:
    """Draw a quantity over each key that varies: as lines on a grid or a path, else as dots."""
    values = np.array([p.quantities.get(name, np.nan) if p.converged else np.nan for p in points])
    if not np.isfinite(values).any():
        return []
    columns = {key: np.array([p.values[key] for p in points]) for key in points[0].values}
    one_way = [k for k, c in columns.items() if abs(np.sign(np.diff(c)).sum()) == len(c) - 1]
    if one_way and not grid:
        figure, axes = chart(one_way[0], name)
        size = 3.5 if len(points) < 50 else 1.5
        axes.plot(columns[one_way[0]], values, "o-", color=ramp(1)[0], ms=size)
        _scale(axes, name, values)
        return [embed(figure, f"{name} along the path", suited(len(points)))]

    good = np.isfinite(values)
    values, columns = values[good], {key: column[good] for key, column in columns.items()}
    counts = {key: len(set(column)) for key, column in columns.items()}
    keys = sorted(counts, key=lambda key: -counts[key])
    # Over one key is enough for a measure of error, and for what symmetry makes zero.
    most = 1 if "error" in name or not values.any() else _MOST_KEYS
    pictures = []
    for across in [key for key in keys if counts[key] > 1][:most] or keys[:1]:
        figure, axes = chart(across, name)
        others = {key: column for key, column in columns.items() if key != across}
        if grid:
            _lines(axes, columns[across], values, others)
        else:
            axes.plot(columns[across], values, ".", color=ramp(1)[0])
        _scale(axes, name, values)
        pictures.append(embed(figure, f"{name} over {across}", suited(len(values))))
    return pictures


def _lines(axes: Axes, x: Array, y: Array, others: Mapping[str, Array]) -> None:
    """A line for each setting of the other keys."""
    lines = defaultdict(list)
    for across, value, *rest in zip(x, y, *others.values(), strict=True):
        lines[tuple(rest)].append((across, value))
    settings, colours = sorted(lines), ramp(len(lines))
    if len(lines) > MOST_LEGEND_ENTRIES:
        axes.add_collection(
            LineCollection([sorted(lines[s]) for s in settings], colors=colours, lw=0.6)
        )
        axes.autoscale_view()
        axes.set_title(f"dark to light: rising {next(iter(others))}", fontsize=8, pad=3)
        return
    for setting, colour in zip(settings, colours, strict=True):
        label = ", ".join(f"{value:g}" for value in setting)
        axes.plot(*np.transpose(sorted(lines[setting])), "o-", color=colour, label=label)
    if others:
        axes.legend(title=", ".join(others))


def _scale(axes: Axes, name: str, values: Array) -> None:
    if "error" in name and (values[np.isfinite(values)] > 0).all():
        logarithmic(axes)


def draw_progress(optimum: Optimum, limits: Mapping[str, Mapping[str, float]]) -> list[Picture]:
    """Draw the objective, and each constrained quantity with its limits, over the designs."""
    pictures = []
    for name in dict.fromkeys([optimum.objective, *limits]):
        values = [p.quantities[name] if p.converged else np.nan for p in optimum.points]
        if np.isfinite(values).any():
            figure, axes = chart("design", name)
            axes.plot(range(1, len(values) + 1), values, "o-", color=ramp(1)[0])
            axes.locator_params("x", integer=True)
            for limit in limits.get(name, {}).values():
                axes.axhline(limit, color="C3", ls="--", lw=1)
            pictures.append(embed(figure, f"{name} of each design"))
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
    figure, axes = chart("share of the variance", "")
    figure.set_figwidth(7.5)
    axes.set_position((0.23, 0.15, 0.52, 0.79))
    left = np.zeros(len(shares))
    for key in next(iter(shares.values())):
        widths = [by_key[key] for by_key in shares.values()]
        axes.barh(list(shares), widths, left=left, label=key, zorder=2)
        left += widths
    axes.invert_yaxis()
    axes.set_xlim(0, 1)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return embed(figure, "First-order Sobol' indices; the rest is due to interactions")


def draw_band(band: Mapping[str, Array], wall: Mapping[str, Array], coverage: float) -> Picture:
    """Draw the mean shock in its band, and the wall."""
    y, body = band["y"], np.column_stack([wall.get("x", []), wall.get("y", [])])
    edges = [np.column_stack([band[name], y]) for name in ("x_low", "x_high")]
    figure, axes = plan(np.vstack([body, *edges]), 1.9)
    label = f"{100 * coverage:g}% of the shocks"
    axes.fill_betweenx(y, band["x_low"], band["x_high"], color="C0", alpha=0.35, lw=0, label=label)
    axes.plot(band["x_mean"], y, color="C0", lw=0.7, label="mean shock")
    axes.plot(*body.T, color="black", lw=2, label="wall at the medians")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return embed(figure, "The band around the shock")
