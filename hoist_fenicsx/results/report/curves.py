"""The report's line drawings: shocks, wall values, profiles and convergence."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib import colormaps

from hoist_fenicsx.progress import Iteration
from hoist_fenicsx.results.model import Array, Stage
from hoist_fenicsx.results.report.canvas import Picture, chart, embed, logarithmic, plan, widened

MOST_LEGEND_ENTRIES = 11
_MOST_SHOCKS = 150
_MOST_VECTOR_POINTS = 500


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
    longest = max(len(stage.label) for stage in stages)
    figure, axes = plan(points[np.isfinite(points).all(axis=1)], 0.7 + 0.07 * min(longest, 60))
    named = set(np.linspace(0, len(stages) - 1, MOST_LEGEND_ENTRIES).round())
    for number, (stage, colour) in enumerate(zip(stages, ramp(len(stages)), strict=True)):
        axes.plot(*stage.shock.T, color=colour, lw=1, label=stage.label if number in named else "")
    if wall:
        axes.plot(*body.T, color="black", lw=2, label="wall")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return embed(figure, caption)


def draw_wall(wall: Mapping[str, Array], name: str, exact: float | None) -> Picture | None:
    """Draw one column of the wall table over y, with its exact stagnation value."""
    if name not in wall:
        return None
    figure, axes = chart("y", f"{name} / freestream {name}")
    axes.plot(wall["y"], wall[name], label="computed")
    if exact is not None:
        axes.axhline(exact, color="C3", ls="--", lw=1, label=f"exact stagnation value, {exact:.6g}")
        axes.legend()
    return embed(figure, f"Wall {name}")


def draw_ramps(wall: Mapping[str, Array], name: str, exact: float | None) -> Picture | None:
    """Draw one column of a sharp body's upper wall over x, with its exact value at the tip."""
    if name not in wall:
        return None
    figure, axes = chart("x", f"{name} / freestream {name}")
    axes.plot(wall["x"], wall[name], label="computed")
    if exact is not None:
        axes.axhline(exact, color="C3", ls="--", lw=1, label=f"exact behind the tip, {exact:.6g}")
        axes.legend()
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return embed(figure, f"Wall {name}")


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
        figure, axes = chart("x", name)
        axes.plot(profile["x"], profile[name])
        low, high = axes.get_ylim()
        if name == "velocity":
            axes.set_ylim(widened(low, high, 0.01 * speeds[np.isfinite(speeds)].max(initial=0)))
        else:
            axes.set_ylim(0, 1.02 * high)
        pictures.append(embed(figure, f"{name.capitalize()} {when}"))
    return pictures


def draw_history(history: Sequence[Iteration]) -> list[Picture]:
    """Draw each norm that the solvers reported, with a colour for each phase."""
    colours = {phase: f"C{n}" for n, phase in enumerate(dict.fromkeys(i.phase for i in history))}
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
        figure, axes = chart("iterate, counted over the whole run", symbol)
        for phase, colour in colours.items():
            rows = _rows_with_gaps(history, phase)
            shown = np.append(values, np.nan)[rows]
            if not np.isnan(shown).all():
                axes.plot(rows, shown, ".-", color=colour, lw=1, label=phase)
        logarithmic(axes)
        axes.legend()
        pictures.append(embed(figure, caption, suited(len(history))))
    return pictures


def suited(points: int) -> Literal["svg", "png"]:
    """The smaller kind of image for a drawing of so many points."""
    return "svg" if points <= _MOST_VECTOR_POINTS else "png"


def ramp(count: int) -> Array:
    """Colours from dark to light."""
    return colormaps["viridis"](np.linspace(0.15, 0.85, count))


def _rows_with_gaps(history: Sequence[Iteration], phase: str) -> list[int]:
    """The rows of one phase, with -1 before each new solve so that its line starts afresh."""
    rows: list[int] = []
    for row, iterate in enumerate(history):
        if iterate.phase == phase:
            if rows and (rows[-1] != row - 1 or iterate.iteration <= history[row - 1].iteration):
                rows.append(-1)
            rows.append(row)
    return rows
