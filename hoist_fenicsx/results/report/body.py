"""A body from a file: its fit, and its place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hoist_fenicsx.results.model import Array, Result, Study, Uncertainty
from hoist_fenicsx.results.report.canvas import Picture, Plot, plan
from hoist_fenicsx.results.report.colours import INK, RED


def draw_fit(fit: Mapping[str, Any]) -> list[Picture]:
    """Draw the curve among the file's points, and how far each lies from it."""
    if not fit:
        return []
    from hoist_fenicsx.geometry.forebody import Forebody

    forebody, given = Forebody.of(fit), np.reshape(fit["points"], (-1, 3))
    line, corners, axis = forebody.line(400), forebody.corners(), forebody.extremes[1, 1]
    if forebody.symmetric:
        line = np.vstack([line[::-1] * (1, -1) + (0, 2 * axis), line])
    shift = np.array([0, fit["origin"][1] - axis])
    line, corners, points = line + shift, corners + shift, given[:, :2] + shift
    shape, error = plan(np.vstack([line, points])), Plot("x", "distance outside the fit")
    shape.line(line[:, 0], line[:, 1], label="fit")
    shape.line(corners[:, 0], corners[:, 1], RED, "corner" if len(corners) else "", 9, "dots")
    shape.line(points[:, 0], points[:, 1], INK, "given", 3, "dots")
    error.line(given[:, 0], given[:, 2], INK, width=3, style="dots")
    return [
        shape.picture("The forebody"),
        error.picture("The error of the fit, in the case's unit"),
    ]


def unsolved(fit: Mapping[str, Any]) -> str:
    """Which part of the file the forces leave out, if any."""
    if not fit:
        return ""
    from hoist_fenicsx.geometry.forebody import unsolved_part

    return unsolved_part(fit)


def about_axis(result: Result, study: Study | None, axis: Array) -> tuple[Result, Study | None]:
    """The outcome with positions from a point on the axis, where pictures have their mirror."""
    if not axis.any():
        return result, study

    def moved(points: Array) -> Array:
        return points - axis[: points.shape[-1]]

    def columns(table: Mapping[str, Array]) -> dict[str, Array]:
        return {name: c - {"y": axis[1], "z": axis[2]}.get(name, 0.0) for name, c in table.items()}

    result = replace(
        result,
        shock=moved(result.shock),
        wall=columns(result.wall),
        stages=tuple(replace(stage, shock=moved(stage.shock)) for stage in result.stages),
        fields=tuple(replace(field, points=moved(field.points)) for field in result.fields),
    )
    if study:
        study = replace(study, points=tuple(replace(p, shock=moved(p.shock)) for p in study.points))
    if isinstance(study, Uncertainty):
        study = replace(study, shock_band=columns(study.shock_band))
    return result, study
