"""A program that has gmsh read a STEP or BREP file, and saves the curves of its outline.

    python cad_worker.py FRAME FILE ARRAYS.npz

FRAME is a matrix in JSON, by which points are turned so that the stream runs toward +x. No mesh is
made: curves and faces are evaluated where they are needed.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import gmsh
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

Array = NDArray[np.float64]
Curve = Callable[[Array], tuple[Array, Array]]
"""Points and their derivatives, for a parameter from 0 to 1."""

_SAME = 1e-6
"""Lengths that differ by this share of the shape's size are equal."""
_SQUARE = 1e-3
"""In radians: how far a normal may miss the axis, or the plane of a section."""
_WIDEST = 5.1
_ACROSS = (np.arange(9) + 0.382) / 9
"""Where a face is sampled: away from its middle and its ends, where poles and seams lie."""

_HEADING, _DEGREE = 3e-8, 8
"""A span's heading is this near the curve's, in radians, with a polynomial of up to this degree."""
_SHORT = 1e-4
"""This share of a curve's size is short. The error of a shorter span counts for less, since none
is small enough beside a cusp."""
_INSIDE = 1e-10
"""How far within a span its ends are evaluated, so that a corner there does not count."""
_NODES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 21))
_INTEGRAL = chebyshev.chebval(
    2 * _NODES - 1,
    chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 20)), lbnd=-1, scl=0.5),
).T


def edge(tag: int, frame: Array) -> Curve:
    """One of the model's curves."""
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)

    def curve(t: Array) -> tuple[Array, Array]:
        at = low + (high - low) * t
        points = np.reshape(gmsh.model.getValue(1, tag, at), (-1, 3))
        derivatives = np.reshape(gmsh.model.getDerivative(1, tag, at), (-1, 3))
        return points @ frame, (high - low) * derivatives @ frame

    return curve


def along(curves: list[Curve]) -> Array:
    """Points on some curves."""
    return np.vstack([np.empty((0, 3)), *(curve(_NODES)[0] for curve in curves)])


def projected(curve: Curve, origin: Array, outward: Array) -> Curve:
    """A curve in the plane of x and of a direction ``outward`` from an origin."""
    plane = np.column_stack([(1, 0, 0), outward])

    def flat(t: Array) -> tuple[Array, Array]:
        points, derivatives = curve(t)
        return (points - origin) @ plane, derivatives @ plane

    return flat


class Face:
    """One of the model's faces, with a ``grid`` of points over its parameters' ranges.

    Attributes:
        points: Those of the grid that are on the face itself, with their ``normals``.
        rim: Points on its edges.
    """

    def __init__(self, tag: int, frame: Array) -> None:
        self.tag, self.frame = tag, frame
        self.low, high = map(np.array, gmsh.model.getParametrizationBounds(2, tag))
        self.range = high - self.low
        uv = np.stack(np.meshgrid(_ACROSS, _ACROSS, indexing="ij"), axis=-1).reshape(-1, 2)
        points, derivatives = self.at(uv)
        normals = np.cross(derivatives[:, 0], derivatives[:, 1])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        inside = np.array(
            [gmsh.model.isInside(2, tag, p, True) for p in self.low + uv * self.range]
        )
        # A thin ring may lie between the points.
        inside = inside >= inside.max()
        self.grid, self.points = points.reshape(len(_ACROSS), -1, 3), points[inside]
        self.normals, self.flat = normals[inside], np.ptp(normals, axis=0).max() < _SAME
        self.rim = along(self._edges([(2, tag)]))

    def at(self, uv: Array) -> tuple[Array, Array]:
        """Points, and their derivatives by each of two parameters that run from 0 to 1."""
        at = (self.low + uv * self.range).ravel()
        points = np.reshape(gmsh.model.getValue(2, self.tag, at), (-1, 3))
        derivatives = np.reshape(gmsh.model.getDerivative(2, self.tag, at), (-1, 2, 3))
        return points @ self.frame, self.range[:, None] * derivatives @ self.frame

    def is_round(self, axis: Array, aspect: float) -> bool:
        """Whether it is a surface of revolution about an axis along x, stretched along z."""
        outward = (self.points - axis) * (0, 1, aspect**-2)
        miss = np.abs(np.cross(self.normals, outward)[:, 0])
        return bool(np.all(miss <= _SQUARE * np.linalg.norm(outward, axis=1)))

    def meridians(self, axis: Array, aspect: float, slack: float) -> list[Curve]:
        """Of a round face: a line of its own parameters, if they are polar; or else its section."""
        grid = (self.grid - axis) / (1, 1, aspect)
        for way, (x, y, z) in enumerate([grid.transpose(2, 1, 0), grid.transpose(2, 0, 1)]):
            radius, around = np.hypot(y, z), np.arctan2(z[0], y[0])
            parallel = max(np.ptp(x, axis=0).max(), np.ptp(radius, axis=0).max()) < slack
            if parallel and np.abs(radius[0] * np.sin(around - around[0])).max() < slack:

                def line(t: Array, way: int = way) -> tuple[Array, Array]:
                    uv = np.column_stack([t, np.full(len(t), _ACROSS[0])])
                    points, derivatives = self.at(uv[:, ::-1] if way else uv)
                    return points, derivatives[:, way]

                outward = np.array([0, np.cos(around[0]), np.sin(around[0]) / aspect])
                return [projected(line, axis, outward)]
        offsets = (self.points - axis) * (0, 1, 1)
        offset = offsets[np.linalg.norm(offsets, axis=1).argmax()]
        outward = offset / (1, 1, aspect**2) / np.linalg.norm(offset / (1, 1, aspect))
        return [projected(curve, axis, outward) for curve in self._section(axis, offset, slack)]

    def _section(self, axis: Array, offset: Array, slack: float) -> list[Curve]:
        """Where it meets the plane through the axis and a point."""
        occ, x = gmsh.model.occ, np.array([1.0, 0, 0])
        extent = np.vstack([self.grid.reshape(-1, 3), self.rim])
        middle, reach = axis + x * extent[:, 0].mean(), 3 * np.ptp(extent, axis=0).max()
        offset = offset / np.linalg.norm(offset)
        normal = np.cross(x, offset)
        reach += np.linalg.norm(extent - middle, axis=1).max()
        knife = occ.addDisk(*self.frame @ middle, reach, reach, zAxis=self.frame @ normal)
        parts = occ.fragment(occ.copy([(2, self.tag)]), [(2, knife)])[1][0]
        occ.synchronize()
        return [
            c for c in self._edges(parts) if np.abs((along([c]) - axis) @ normal).max() < 10 * slack
        ]

    def _edges(self, faces: list[tuple[int, int]]) -> list[Curve]:
        tags = {tag for _, tag in gmsh.model.getBoundary(faces, combined=False, oriented=False)}
        return [edge(tag, self.frame) for tag in sorted(tags)]


def find_axis(faces: list[Face]) -> tuple[Array, float]:
    """A point on the axis, and the aspect, such that the foremost curved face is round."""
    curved = [face for face in faces if not face.flat] or faces
    face = min(curved, key=lambda face: np.vstack([face.points, face.rim])[:, 0].min())
    middle, size = face.points.mean(axis=0), np.ptp(face.grid.reshape(-1, 3), axis=0).max()
    (_, y, z), (_, ny, nz) = ((face.points - middle) / size).T, face.normals.T
    # The normal is along (y − y₀, (z − z₀) / aspect²).
    z0, square, product = np.linalg.lstsq(np.column_stack([ny, nz * y, -nz]), ny * z)[0]
    if not _WIDEST**-2 < square < _WIDEST**2:
        return middle * (0, 1, 1), 1.0
    axis = (middle + size * np.array([0, product / square, z0])) * (0, 1, 1)
    aspect = 1.0 if abs(square - 1) < _SQUARE else float(np.sqrt(square))
    return np.where(np.abs(axis) < _SAME * size, 0.0, axis), aspect


def outline(frame: Array) -> tuple[list[Curve], dict[str, Any]]:
    """The plane curves of a drawing, of a prism's end, or of a solid's meridian; and its kind."""
    edges = [edge(tag, frame) for _, tag in gmsh.model.getEntities(1)]
    faces = [Face(tag, frame) for _, tag in gmsh.model.getEntities(2)]
    points = np.vstack([along(edges), *(face.points for face in faces)])
    if not len(points):
        return [], {"kind": "empty"}
    extent = np.ptp(points, axis=0)
    slack, axes = _SAME * extent.max(), np.eye(3)
    for span, up in ((2, 1), (1, 2)):
        leans = [np.abs(face.normals[:, span]) for face in faces]
        prism = faces and all(lean.max() < _SQUARE or lean.min() > 1 - _SAME for lean in leans)
        if extent[span] < slack or prism:
            end = [c for c in edges if along([c])[:, span].max() < points[:, span].min() + slack]
            kind = "flat" if extent[span] < slack else "prism"
            return [projected(c, np.zeros(3), axes[up]) for c in end], {"kind": kind}
    if not faces or extent[0] < slack:
        return [], {"kind": "askew"}
    axis, aspect = find_axis(faces)
    curves, strays, cuts = [], [np.empty((0, 3))], [np.empty((0, 3))]
    for face in faces:
        normal, own = face.normals[0], (np.vstack([face.points, face.rim]) - axis)
        if face.is_round(axis, aspect):
            curves += face.meridians(axis, aspect, slack)
        elif face.flat and abs(normal[0]) < _SAME and abs(own[0] @ normal) < slack:
            cuts.append(own)
        else:
            strays.append(own)
    shape = {"kind": "solid", "axis": axis[1:], "aspect": aspect}
    for name, blocks in (("strays", strays), ("cuts", cuts)):
        x, y, z = np.vstack(blocks).T
        shape[name] = np.column_stack([x, np.hypot(y, z / aspect)])
    return curves, shape


def headings(curve: Curve, low: float, high: float) -> tuple[Array, Array, float]:
    """The lengths and headings at the nodes of part of a curve, and the error of the lengths."""
    t = low + (high - low) * _NODES
    points, derivatives = curve(np.clip(t, low + _INSIDE, high - _INSIDE))
    steps = (high - low) * derivatives
    # The nodes could miss a short feature, but not where it takes the curve.
    drift = np.abs(_INTEGRAL @ steps - (points - points[0])).max()
    rounding = 1e-13 * np.abs(points).max() + 3 * _INSIDE * np.abs(derivatives).max()
    run = _INTEGRAL @ np.hypot(*steps.T)
    return run, np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])), drift - rounding


def powers(run: Array, angles: Array, degree: int) -> tuple[Array, float]:
    """Headings as a polynomial in the share of the length, and its greatest error."""
    basis = np.vander(run / (run[-1] or 1), degree + 1, increasing=True)
    found = np.linalg.lstsq(basis, angles)[0]
    return found, np.abs(basis @ found - angles).max()


def spans(curve: Curve) -> list[list[float]]:
    """A curve as the lengths and headings of the longest spans, which so end at its corners."""
    found, start, width = [], 0.0, 1.0
    short = _SHORT * np.ptp(curve(_NODES)[0], axis=0).max()
    while start < 1 - 4 * _INSIDE:
        good, bad, end = start + 3 * _INSIDE, np.inf, min(start + width, 1)
        while good < 1 and bad - good > _INSIDE / 2:
            run, angles, drift = headings(curve, start, end)
            error = max(powers(run, angles, _DEGREE)[1] * run[-1], drift) / max(run[-1], short)
            good, bad = (end, bad) if error < _HEADING else (good, end)
            if _HEADING / 30 < error < _HEADING:
                break
            end = min((good + bad) / 2, 2 * good - start + width, 1)
        run, angles, _ = headings(curve, start, good)
        if run[-1] > _SHORT * short:
            degree = next((n for n in (0, 1) if powers(run, angles, n)[1] < 5 * _HEADING), _DEGREE)
            found.append([run[-1], *powers(run, angles, degree)[0].tolist()])
        start, width = good, good - start
    return found


def main(frame: str, path: str, out: str) -> None:
    """Save the shape's kind, and in JSON the start and the spans of each curve."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.importShapes(path, highestDimOnly=False)
    gmsh.model.occ.synchronize()
    curves, shape = outline(np.array(json.loads(frame)))
    sizes = np.array([np.ptp(curve(_NODES)[0], axis=0).max() for curve in curves])
    curves = [
        curve for curve, size in zip(curves, sizes, strict=True) if size > _SAME * sizes.max()
    ]
    drawn = [(curve(np.zeros(1))[0][0].tolist(), spans(curve)) for curve in curves]
    np.savez(out, curves=json.dumps(drawn), **shape)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or "it gave no reason")
