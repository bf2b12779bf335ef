"""Profiles drawn exactly with gmsh, and saved as the kinds of shape that CAD programs make."""

import gmsh
import numpy as np
from gmsh_models import session


def blunted(radius, angle, *rest):
    """The segments of an arc on a cone, which runs to x = ``rest[0]``, and of lines to points."""
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    x, y = radius * (1 - sine), radius * cosine
    rim = (rest[0], y + (rest[0] - x) * sine / cosine)
    lines = [("line", (x, rim[1] + rise)) for x, rise in rest[1:]]
    return [("arc", (radius, 0), (x, y)), ("line", rim), *lines]


def draw(occ, segments, sign=1, start=None):
    """The curves of a side from the origin, their first and last points, and the last place."""

    def point(place):
        return occ.addPoint(place[0], sign * place[1], 0)

    start = here = start or point((0, 0))
    curves = []
    for kind, *places in segments:
        *inner, end = map(point, places)
        if kind == "arc":
            curves.append(occ.addCircleArc(here, inner[0], end))
        elif kind == "ellipse":
            curves.append(occ.addEllipseArc(here, inner[0], here, end))
        elif kind == "line":
            curves.append(occ.addLine(here, end))
        elif kind == "spline":
            curves.append(occ.addSpline([here, *inner, end]))
        else:
            curves.append(occ.addBSpline([here, *inner, end], **kind))
        here = end
    return curves, start, here, places[-1]


def save_shape(path, segments, form="half wire", lower=None, axis="x", shift=(0, 0, 0), more=None):
    """Save a profile whose nose is at the origin.

    The ``form`` is a half or a whole wire or face, a shell, a solid, a quarter of one, one that is
    stretched 1.5 times along z, or a prism. ``more`` may change the shapes before they are moved.
    """
    with session() as model:
        occ = model.occ
        curves, nose, end, (length, _) = draw(occ, segments)
        if form in ("whole wire", "whole face", "prism"):
            below, _, other, _ = draw(occ, lower or segments, -1, nose)
            curves += below if form == "whole wire" else [occ.addLine(end, other), *below[::-1]]
        elif form not in ("half wire", "shell"):
            foot = occ.addPoint(length, 0, 0)
            curves += [occ.addLine(end, foot), occ.addLine(foot, nose)]
        shapes = [(1, curve) for curve in curves]
        if form not in ("half wire", "whole wire", "shell"):
            shapes = [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))]
        if form in ("shell", "solid", "quarter", "stretched", "prism"):
            angle, d = np.pi / 2 if form == "quarter" else 2 * np.pi, shapes[0][0] + 1
            if form == "prism":
                made = occ.extrude(shapes, 0, 0, length / 2)
            else:
                made = occ.revolve(shapes, 0, 0, 0, 1, 0, 0, angle)
            if form in ("solid", "stretched"):
                occ.remove(shapes, recursive=True)
            shapes = [shape for shape in made if shape[0] == d]
        if form == "stretched":
            occ.dilate(shapes, 0, 0, 0, 1, 1, 1.5)
        shapes = more(occ, shapes) if more else shapes
        if axis[0] == "-":
            occ.rotate(shapes, 0, 0, 0, 0, 1, 0, np.pi)
        if any(shift):
            occ.translate(shapes, *shift)
        if turns := "xyz".index(axis[-1]):
            occ.rotate(shapes, 0, 0, 0, 1, 1, 1, turns * 2 * np.pi / 3)
        occ.remove(occ.getEntities(0))
        occ.synchronize()
        gmsh.write(str(path))
    return path
