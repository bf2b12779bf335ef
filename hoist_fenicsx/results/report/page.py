"""Put the report together."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style

from hoist_fenicsx.results.folder import REPORT, write_text
from hoist_fenicsx.results.model import Result, Stage, SweepPoint
from hoist_fenicsx.results.plain import describe, plain
from hoist_fenicsx.results.report.canvas import STYLE, Picture
from hoist_fenicsx.results.report.curves import draw_history, draw_shocks, draw_trend, draw_wall
from hoist_fenicsx.results.report.density import draw_density
from hoist_fenicsx.results.tables import sweep_columns


def write_report(result: Result, points: Sequence[SweepPoint], folder: Path) -> None:
    """Write a page that needs no other file and no script. `points` is empty for one solve."""
    with matplotlib.style.context(["default", STYLE]):
        pictures = _pictures(result, points)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hoist_fenicsx.results.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = _number
    keys, quantities = sweep_columns(points)
    page = templates.get_template("report.html").render(
        result=result,
        parameters=describe(result.parameters),
        errors=_errors(result),
        settings=list(_settings(plain(result.case))),
        points=points,
        keys=keys,
        quantities=quantities,
        pictures=pictures,
    )
    write_text(folder / REPORT, page)


def _pictures(result: Result, points: Sequence[SweepPoint]) -> dict[str, list[Picture]]:
    keys, quantities = sweep_columns(points)
    if points:
        stages = [Stage(describe(point.values), point.shock) for point in points if point.converged]
        shocks = draw_shocks(stages, result.wall, "The shock at each point, and the last wall")
    else:
        stages = list(result.stages) or [Stage("shock", result.shock)]
        shocks = draw_shocks(stages, result.wall, "The shock at each stage")
    sections: dict[str, Sequence[Picture | None]] = {
        "trends": [draw_trend(points, keys, name) for name in quantities],
        "density": [draw_density(field) for field in result.fields],
        "shocks": [shocks],
        "wall": [
            draw_wall(result.wall, name, result.exact.get(f"stagnation_{name}"))
            for name in ("pressure", "temperature")
        ],
        "history": draw_history(result.history),
    }
    return {name: [p for p in pictures if p] for name, pictures in sections.items()}


def _errors(result: Result) -> dict[str, float]:
    """The relative error of each quantity that has an exact value."""
    return {
        name: abs(result.quantities[name] / exact - 1)
        for name, exact in result.exact.items()
        if name in result.quantities and exact
    }


def _settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _number(value: float | None, form: str = ".6g") -> str:
    return format(value, form) if value is not None and math.isfinite(value) else "–"
