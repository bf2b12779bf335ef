"""The report's line drawings: shocks, wall values, profiles and convergence."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results.model import Array, Stage
from hoist_fenicsx.results.report.canvas import Picture, Plot, plan
from hoist_fenicsx.results.report.colours import INK, RED, SERIES, ramp
from hoist_fenicsx.results.report.scales import ticks, widened

MOST_LEGEND_ENTRIES = 11
_MOST_SHOCKS = 150
_LEAST_RANGE = 0.1
"""The share of a wall's value that its axis spans at least, as for an isothermal wall."""


def draw_shocks(stages: Sequence[Stage], wall: Mapping[str, Array], caption: str) -> Picture | None:
    """Draw planar shocks from dark to light, and the wall. The legend names an even sample."""
    stages = [s for s in stages if s.shock.shape[1:] == (2,) and np.isfinite(s.shock).all(1).any()]
    if not stages:
        return None
    if len(stages) > _MOST_SHOCKS:
        caption += f" ({_MOST_SHOCKS} of {len(stages)})"
        stages = [stages[round(i)] for i in np.linspace(0, len(stages) - 1, _MOST_SHOCKS)]
    body = np.column_stack([wall["x"], wall["y"]]) if wall else np.empty((0, 2))
    points = np.concatenate([body, *(stage.shock for stage in stages)])
    plot = plan(points[np.isfinite(points).all(axis=1)])
    named = set(np.linspace(0, len(stages) - 1, MOST_LEGEND_ENTRIES).round())
    for number, (stage, colour) in enumerate(zip(stages, ramp(len(stages)), strict=True)):
        label = stage.label if number in named else ""
        plot.line(stage.shock[:, 0], stage.shock[:, 1], colour, label, 1.3)
    if wall:
        plot.line(wall["x"], wall["y"], INK, "wall", 2.6)
    return plot.picture(caption)


def draw_wall(
    wall: Mapping[str, Array], name: str, exact: Mapping[str, float], sharp: bool
) -> Picture | None:
    """Draw a column of the wall table with its exact value: over y, or if long over x."""
    if name not in wall:
        return None
    long = sharp or np.ptp(wall["x"]) > np.ptp(wall["y"])
    x, level, text = "x" if long else "y", exact.get(f"stagnation_{name}"), "exact stagnation value"
    if sharp:
        level, text = exact.get(f"wall_{name}"), "exact behind the tip"
    plot = Plot(x, f"{name} / freestream {name}")
    if "wall" in wall:
        for number, colour in zip(np.unique(wall["wall"]), cycle(SERIES)):
            own = wall["wall"] == number
            plot.line(wall[x][own], wall[name][own], colour, f"wall {number:g}")
    else:
        plot.line(wall[x], wall[name], label="" if level is None else "computed")
    if level is not None:
        plot.level(level, RED, f"{text}, {level:.6g}")
    if sharp:
        plot.y = 0, 1.05 * abs(plot.ranges()[1][1]) or 1
    else:
        low, high = plot.ranges()[1]
        plot.y = widened(low, high, _LEAST_RANGE * abs(high))
    return plot.picture(f"Wall {name}")


def draw_profiles(profile: Mapping[str, Array]) -> list[Picture]:
    """Draw a shock tube's density, velocity and pressure over x."""
    if not len(profile.get("x", ())):
        return []
    first, last = f"{profile['t'].min():.4g}", f"{profile['t'].max():.4g}"
    when = f"at t = {first}" if first == last else f"on the top boundary, t = {first} to {last}"
    with np.errstate(all="ignore"):
        speeds = np.hypot(profile["velocity"], np.sqrt(profile["pressure"] / profile["density"]))
    pictures = []
    for name in ("density", "velocity", "pressure"):
        plot = Plot("x", name)
        plot.line(profile["x"], profile[name])
        low, high = plot.ranges()[1]
        if name == "velocity":
            plot.y = widened(low, high, 0.01 * speeds[np.isfinite(speeds)].max(initial=0))
        else:
            plot.y = 0, 1.02 * abs(high) or 1
        pictures.append(plot.picture(f"{name.capitalize()} {when}"))
    return pictures


def draw_history(history: Sequence[Iteration]) -> list[Picture]:
    """Draw each norm that the solvers reported, with a colour for each phase."""
    colours = dict(zip(dict.fromkeys(i.phase for i in history), cycle(SERIES)))
    norms = [
        ("DG residual", "‖r‖", [i.residual for i in history]),
        ("Enriched residual", "‖R‖", [i.enriched_residual for i in history]),
    ]
    pictures = []
    for caption, symbol, column in norms:
        values = np.array(column, dtype=float)
        values[~((values > 1e-100) & (values < 1e100))] = np.nan
        if np.isnan(values).all():
            continue
        plot = Plot("iterate, counted over the whole run", symbol, logarithmic=True)
        for phase, colour in colours.items():
            rows = np.array(_rows_with_gaps(history, phase))
            shown, x = np.append(values, np.nan)[rows], np.maximum(rows, 0)
            if not np.isnan(shown).all():
                plot.line(x, shown, colour, phase, 1.2)
                plot.line(x, shown, colour, width=3, style="dots")
        plot.x_ticks = ticks(*plot.ranges()[0], 6, integers=True)
        pictures.append(plot.picture(caption))
    return pictures


def _rows_with_gaps(history: Sequence[Iteration], phase: str) -> list[int]:
    """The rows of one phase, with -1 before each new solve so that its line starts afresh."""
    rows: list[int] = []
    for row, iterate in enumerate(history):
        if iterate.phase == phase:
            if rows and (rows[-1] != row - 1 or iterate.iteration <= history[row - 1].iteration):
                rows.append(-1)
            rows.append(row)
    return rows
