"""Put the report together."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
from numpy.typing import NDArray

from hoist_fenicsx.messages import assignments
from hoist_fenicsx.results import trim
from hoist_fenicsx.results.folder import REPORT, write_text
from hoist_fenicsx.results.model import Array, Optimum, Result, Stage, Study, Sweep, Uncertainty
from hoist_fenicsx.results.plain import plain
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.report.body import about_axis, draw_fit, unsolved
from hoist_fenicsx.results.report.canvas import Picture
from hoist_fenicsx.results.report.curves import draw_history, draw_profiles, draw_shocks, draw_wall
from hoist_fenicsx.results.report.density import View, draw_density, draw_interaction, draw_layer
from hoist_fenicsx.results.report.heating import draw_heating, draw_stagnation_line
from hoist_fenicsx.results.report.studies import draw_band, draw_progress, draw_shares, draw_trends
from hoist_fenicsx.results.report.surfaces import draw_surface, draw_surface_heating
from hoist_fenicsx.results.report.trajectory import draw_trajectory
from hoist_fenicsx.results.tables import sweep_columns
from hoist_fenicsx.results.trajectory import HEAT_LOAD, Trajectory

_MOST_ROWS = 2000
_ROUNDING = 1e-13
_SHARP_SHAPES = ("wedge", "cone", "double_wedge")
_REVOLVED_SHAPES = ("sphere", "ellipsoid", "sphere_cone", "cone")
_ZERO_IF_SHARP = ("standoff", "lift", "moment")
_RATIO = "lift_to_drag"
_OVER = "over the freestream's"
_HEADLINE = (
    "drag_coefficient",
    "lift_coefficient",
    "moment_coefficient",
    "stagnation_heat_flux_w_m2",
    "peak_heat_flux_w_m2",
    "standoff",
    "shock_angle",
    "mass_flow",
    "pressure_recovery",
    "contact_speed",
    "contact_pressure",
    "shock_speed",
    "error_estimate",
)
_UNITS = {
    "_w_m2": "W/m²",
    "_kw_m2": "kW/m²",
    "_pa": "Pa",
    "_k": "K",
    "_kg_m3": "kg/m³",
    "_m_s": "m/s",
    "_m": "m",
    "_n": "N",
    "_nm": "N m",
}
_VIEWS: dict[str, View] = {
    "blunt": "both sides",
    "sharp": "half",
    "duct": "half",
    "tube": "space-time",
}


def write_report(result: Result, study: Study | None, folder: Path) -> None:
    """Write a page that needs no other file and no script. `study` is None for one solve."""
    points = study.points if study else ()
    fit = _fit(result.case)
    axis = np.array([0.0, *fit.get("origin", (0.0,) * 3)[1:]])
    trajectory = Trajectory(points, result.case)
    with np.errstate(all="ignore"):
        pictures = _pictures(*about_axis(result, study, axis)) | {"body": draw_fit(fit)}
        pictures["trajectory"] = draw_trajectory(points, trajectory)
    keys, quantities = sweep_columns(points)
    page = _template().render(
        result=result,
        kind=_kind(result.case),
        parameters=assignments(result.parameters),
        errors=_errors(result),
        settings=list(_settings(plain(result.case))),
        study=study,
        fit=fit,
        revolved=_REVOLVED_SHAPES,
        axis=axis,
        verb=study.verb if study else "solve",
        points=points[:_MOST_ROWS],
        keys=keys,
        quantities=quantities,
        pictures=pictures,
        headline=_headline(result),
        unsolved=unsolved(fit) if result.quantities else "",
        trims=study.trims if study else [],
        heat_load=trajectory.summary.get(HEAT_LOAD),
        heat_remark=trajectory.remark,
    )
    write_text(folder / REPORT, page)


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hoist_fenicsx.results.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": _number, "words": _words}
    # Compiling the template takes longer than filling it. Any fault of the cache costs only that.
    with suppress(Exception):
        kept = jinja2.FileSystemBytecodeCache()
        return templates.overlay(bytecode_cache=kept).get_template("report.html")
    return templates.get_template("report.html")


def _kind(case: Mapping[str, Any]) -> Literal["blunt", "sharp", "duct", "tube"]:
    if "shock_tube" in case:
        return "tube"
    if "duct" in case.get("body", {}):
        return "duct"
    pointed = _fit(case).get("kind", "blunt") != "blunt"
    return "sharp" if pointed or case.get("body", {}).get("shape") in _SHARP_SHAPES else "blunt"


def _fit(case: Mapping[str, Any]) -> Mapping[str, Any]:
    """What was made of the body's file; empty if it has none."""
    return case.get("body", {}).get("fit", {})


def _pictures(result: Result, study: Study | None) -> dict[str, list[Picture]]:
    kind, wall, exact = _kind(result.case), result.wall, result.exact
    points = study.points if study else ()
    quantities = [
        name
        for name in sweep_columns(points)[1]
        if any(abs(point.quantities.get(name, 0)) > _ROUNDING for point in points)
    ]
    quantities.sort(key=lambda name: not name.endswith("_coefficient"))
    shock, surfaces, opening = result.shock, [], []
    if "z" in wall:
        last = result.fields[-1]
        surfaces = [draw_surface(last, "shock", f"The shock, and the pressure behind it, {_OVER}")]
        opening = [
            draw_surface_heating(last, wall),
            draw_surface(last, "wall", f"The pressure on the wall, {_OVER}"),
        ]
        shock = shock[_in_plane(*shock.T[1:])]
        wall = {name: c[_in_plane(wall["y"], wall["z"])] for name, c in wall.items() if name != "z"}
    if isinstance(study, Optimum) and points[0].converged:
        stages = [Stage("first design", points[0].shock), Stage("best design", shock[:, :2])]
        caption = "The first shock, and the best design with its own"
    elif points:
        stages = [
            Stage(assignments(point.values), point.shock) for point in points if point.converged
        ]
        stages = [stage for stage in stages if len(stage.shock)]
        caption = "The shock at each point, and the last wall"
    else:
        stages = list(result.stages) or [Stage("shock", shock[:, :2])]
        caption = "The shock at each stage"
    density = [draw_density(field, _VIEWS[kind]) for field in result.fields]
    if density and not opening:
        opening.append(density.pop())
    if kind == "sharp" and all(field.mirrored for field in result.fields):
        wall = {name: column[_upper(wall["y"])] for name, column in wall.items()}
        stages = [Stage(stage.label, stage.shock[_upper(stage.shock[:, 1])]) for stage in stages]
        quantities = [name for name in quantities if not name.startswith(_ZERO_IF_SHARP)]
        density += [draw_layer(field, wall) for field in result.fields[-1:]]
        density += [draw_interaction(field) for field in result.fields[-1:]]
    on_wall = [draw_wall(wall, n, exact, kind != "blunt") for n in ("pressure", "temperature")]
    shocks, heating = draw_shocks(stages, wall, caption), draw_heating(wall)
    trends: list[Picture | None] = []
    if isinstance(study, Optimum):
        trends += draw_progress(study, result.case["optimize"]["constraints"])
    else:
        grid = isinstance(study, Sweep) and not (result.case.get("sweep") or {}).get("together")
        trends += [picture for name in quantities for picture in draw_trends(points, name, grid)]
        if trim.INCIDENCE in sweep_columns(points)[0]:
            trends += draw_trends([_with_ratio(point) for point in points], _RATIO, grid)
    shares = []
    if isinstance(study, Uncertainty):
        shares = [draw_shares(study.statistics)]
        if study.shock_band:
            shocks = draw_band(study.shock_band, wall, result.case["uq"]["coverage"])
    if "z" in result.wall:
        shocks = _as_cut(shocks) if shocks else None
        on_wall = [_as_cut(picture) for picture in on_wall if picture]
        heating = [_as_cut(picture) for picture in heating]
    sections: dict[str, Sequence[Picture | None]] = {
        "opening": opening,
        "trends": trends,
        "shares": shares,
        "density": density,
        "shocks": [shocks],
        "heating": [*heating, *draw_stagnation_line(result.stagnation_line)],
        "wall": on_wall,
        "surfaces": surfaces,
        "profiles": draw_profiles(result.profile),
        "history": draw_history(result.history),
    }
    return {name: [p for p in pictures if p] for name, pictures in sections.items()}


def _as_cut(picture: Picture) -> Picture:
    return replace(picture, caption=f"{picture.caption}, in the plane z = 0")


def _headline(result: Result) -> dict[str, float]:
    """The few quantities that a reader looks for first, without those that symmetry makes zero."""
    found = {}
    for name in _HEADLINE:
        if abs(value := result.quantities.get(name, 0)) > _ROUNDING:
            # The pictures have the heat flux in kW/m².
            found[name.replace("_w_m2", "_kw_m2")] = value / 1e3 if "_w_m2" in name else value
    return found


def _with_ratio(point: SweepPoint) -> SweepPoint:
    lift, drag = (point.quantities.get(f"{name}_coefficient", 0) for name in ("lift", "drag"))
    return replace(point, quantities={_RATIO: lift / drag} if drag else {})


def _in_plane(y: Array, z: Array) -> NDArray[np.intp]:
    """The rows in z = 0, in order of y."""
    rows = np.flatnonzero(z == 0)
    return rows[np.argsort(y[rows])]


def _upper(y: Array) -> NDArray[np.bool_]:
    """Where y ≥ 0, to rounding."""
    return y >= -1e-12 * np.abs(y[np.isfinite(y)]).max(initial=0)


def _errors(result: Result) -> dict[str, float]:
    """The relative error of each quantity that has an exact value."""
    return {
        name: abs(result.quantities[name] / exact - 1)
        for name, exact in result.exact.items()
        if name in result.quantities and exact
    }


def _settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if key in ("fit", "duct", "notes"):
            continue
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _words(name: str) -> str:
    """A quantity's name, with its unit if it has one."""
    for suffix, unit in _UNITS.items():
        if name.endswith(suffix):
            return f"{name.removesuffix(suffix)} ({unit})".replace("_", " ")
    return name.replace("_", " ")


def _number(value: float | None, form: str = ".6g") -> str:
    return format(value, form) if value is not None and math.isfinite(value) else "–"
