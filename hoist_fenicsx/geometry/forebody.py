"""From the points of an outline to the wall that is solved: by default, its forebody."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import polyline
from hoist_fenicsx.geometry.bodies import CORNER, Body
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.contour_fit import PRECISION, fit, polygon
from hoist_fenicsx.geometry.extent import Extent
from hoist_fenicsx.geometry.simplex import Array

SYMMETRY = 3e-4
"""Sides that differ by less, in half-heights, mirror each other."""
_STEEPEST_TIP = 80
"""In degrees. A nose that would be steeper than this as a sharp one is round."""
_LEAST_NOSE = np.array([0.003, 0.02])
"""Radii, in heights: a nose is a tip under the first, and under the second if it has no point."""
_PARABOLIC = 0.65
"""The share of the first height that √x must explain. On a von Kármán ogive it explains half."""
_INSIDE = 1e-9
_LEVEL = 0.01
"""A forebody may end this share of its height under its widest place, which the points blur."""
_STUB = 5e-3
"""An unsolved part of less than this share of the length is not worth a word."""
_SHARP_EDGE = np.radians(100)
"""Two sides that leave the nose at less than this to each other meet in a leading edge."""


@dataclass(frozen=True)
class Forebody:
    """A contour, and its u at the lower end, at the nose and at the upper end.

    A symmetric body has the upper side alone.
    """

    contour: Contour
    marks: tuple[float, float, float]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Forebody":
        """The forebody in a stored fit."""
        start, length, stretch = tuple(record["start"]), record["length"], record["stretch"]
        if record["format"] == 1:
            contour = Contour.of_terms(start, length, record["terms"], stretch)
        else:
            spans, joints = tuple(map(tuple, record["spans"])), tuple(record["joints"])
            contour = Contour(start, length, spans, joints, stretch)
        return cls(contour, tuple(record["marks"]))

    @property
    def symmetric(self) -> bool:
        """Whether the lower side mirrors the upper."""
        return self.marks[0] == self.marks[1]

    @cached_property
    def extremes(self) -> Array:
        """The positions of the marks."""
        return self.contour.point(np.array(self.marks))

    @cached_property
    def height(self) -> float:
        """Half of the frontal height."""
        (low, _, high), contour = self.marks, self.contour
        at_ends = float(np.ptp(self.extremes[:, 1]))
        peaks = np.r_[contour.farthest((0, 1)), contour.farthest((0, -1))]
        greatest = np.ptp(contour.point(np.clip(peaks, low, high))[:, 1])
        height = at_ends if greatest < (1 + _LEVEL) * at_ends else float(greatest)
        return height / (1 if self.symmetric else 2)

    @property
    def tip_angle(self) -> float:
        """The upper side's angle to +x at the nose."""
        return float(self.contour.angle(np.array(self.marks[1] + _INSIDE)))

    @property
    def blunt(self) -> bool:
        """Whether the nose is square to the stream."""
        return abs(self.tip_angle - np.pi / 2) < 1e-3

    def corners(self) -> Array:
        """The positions of the corners, but for a sharp tip."""
        low, nose, high = self.marks
        u = np.array([t for t in self.contour.joints if low < t < high - 1e-6 and t != nose])
        jumps = self.contour.angle(u) - self.contour.angle(u - 1e-13)
        return self.contour.point(u[np.abs(jumps) > CORNER])

    def body(self, blend: float = 0.0) -> Body:
        """The profile, with its nose at the origin. See `Contour.side` for ``blend``."""
        low, nose, high = self.marks
        ends = [self.contour.ends(nose, end) for end in (high, low)[: 2 - self.symmetric]]
        # Grids expect the nose in the middle of the pieces.
        while len(fewer := min(ends, key=len)) < max(map(len, ends)):
            longest = int(np.abs(np.diff(fewer)).argmax())
            fewer.insert(longest + 1, (fewer[longest] + fewer[longest + 1]) / 2)
        scale = self.height if self.blunt else float(polyline.chords(self.line(200))[0].sum())
        pieces = [tuple(self.contour.side(side, scale, blend, self.blunt)) for side in ends]
        return Body(pieces[0], scale, lower=None if self.symmetric else pieces[1])

    def line(self, count: int) -> Array:
        """Points along it, with every joint among them."""
        low, _, high = self.marks
        joints = [t for t in self.contour.joints if low < t < high]
        return self.contour.point(np.sort(np.r_[np.linspace(low, high, count), joints]))

    def distances(self, points: Array) -> Array:
        """How far points lie outside it. A symmetric one takes points on either side."""
        if self.symmetric:
            axis = self.extremes[1, 1]
            points = np.column_stack([points[:, 0], axis + np.abs(points[:, 1] - axis)])
        return self.contour.nearest(points)[1] if len(points) else np.zeros(0)


def unsolved_part(record: Mapping[str, Any]) -> str:
    """Words for the forces, if a stored fit's file goes on behind the wall that is solved."""
    if (rear := record.get("rear")) is None:
        return ""
    forebody = Forebody.of(record)
    (low, _), _, (high, _) = forebody.extremes
    end = high if forebody.symmetric else min(low, high)
    if rear - end < _STUB * (rear - record["origin"][0]):
        return ""
    return (
        f"The forces are on the part ahead of x = {end:.4g} alone, and the body goes on to "
        f"x = {rear:.4g}."
    )


def find_forebody(points: Array, place: polyline.Place, extent: Extent) -> tuple[Forebody, Array]:
    """The forebody of an outline that faces −x, and the points that lie on it."""
    noise = polyline.rounding(points)
    slack = 0.6 * noise + 1e-7 * float(np.ptp(points, axis=0).min())
    path = polyline.in_order(points, slack, place)
    points, path = polyline.with_middle_of_face(points, path, slack)
    upper, lower = polyline.sides(points, path, slack)
    if lower is None:
        side, axis = points[upper], points[upper[0], 1]
        rise = side[:, 1] - axis
        side[:, 1] = axis + rise * np.sign(rise[np.abs(rise).argmax()])
        side = polyline.trimmed(side, slack, extent)
        return fit_half(side, noise, extent), side
    top = polyline.trimmed(points[upper], slack, extent)
    bottom = polyline.trimmed(points[lower] * (1, -1), slack, extent) * (1, -1)
    for side, other, path in ((top, bottom, upper), (bottom, top, lower)):
        (run, rise), start = np.abs(side[-1] - side[-2]), side[0, 0]
        short = side[-1, 0] - start < 0.8 * (other[-1, 0] - start)
        if len(side) == len(path) and short and rise > 0.02 * run:
            raise InputError(
                f"one side stops at {place(path[-1])}, well ahead of the other. Check that the "
                "file is complete, or give one half only."
            )
    given = np.vstack([bottom[:0:-1], top])
    return _fit_whole(given, noise, extent), given


def fit_half(side: Array, noise: float, extent: Extent, guessed: bool = False) -> Forebody:
    """Fit an upper side. Its first point is the nose, whose x may be only ``guessed``."""
    points = polyline.for_fitting(side, noise)
    if len(points) <= polyline.POLYGON and not guessed:
        return _trimmed(polygon(points), 0.0, noise, extent, two_sided=False)
    return _trimmed(_blunt_or_sharp(points, noise, guessed), 0.0, noise, extent, two_sided=False)


def _blunt_or_sharp(points: Array, noise: float, guessed: bool) -> Contour:
    """The better of the two fits, unless the first chords leave no doubt."""
    steepness, second = np.degrees(polyline.chords(points[:3])[1])
    if not guessed and (steepness > _STEEPEST_TIP or _is_parabolic(points, noise)):
        return fit(points, noise, "blunt")[1]
    sharp_score, sharp = fit(points, noise, "sharp", guessed)
    pointed = 0 < np.degrees(sharp.angle(np.zeros(()))) < _STEEPEST_TIP
    # A round nose turns about as far at the second point as it has before.
    if steepness < _STEEPEST_TIP and abs(steepness - second) < (90 - steepness) / 30:
        return sharp
    blunt_score, blunt = fit(points, noise, "blunt", guessed)
    u = blunt.samples[: 2 + np.argmax(blunt.angle(blunt.samples) < np.pi / 4)]
    radius = np.min(polyline.chords(blunt.point(u))[0] / np.abs(np.diff(blunt.angle(u))))
    heights = points[1, 1] - points[0, 1], np.ptp(points[:, 1])
    unseen = radius < np.clip(0.6 * heights[0], *_LEAST_NOSE * heights[1])
    return sharp if pointed and (unseen or sharp_score < blunt_score) else blunt


def _is_parabolic(side: Array, noise: float) -> bool:
    """Whether a side rises from its first point as √x, as on a round nose however small."""
    x, y = (side - side[0]).T
    chosen = [np.argmax(y > 10 * noise)]
    for _ in range(2):
        chosen.append(np.argmax(x > 1.9 * x[chosen[-1]]))
    x, y = x[chosen], y[chosen]
    if not (0 < x[0] < x[1] < x[2] and y[0] > 0):
        return False
    return bool(np.linalg.solve((x[:, None] / x[0]) ** [0.5, 1, 2], y / y[0])[0] > _PARABOLIC)


def unequal_sides(skew: float) -> InputError:
    """Refuse a body that must be symmetric."""
    return InputError(
        f"the two sides differ by {skew:.2g}, which only a planar body may do. "
        "Give the half that you want to solve."
    )


def _fit_whole(given: Array, noise: float, extent: Extent) -> Forebody:
    """Fit both sides; as one, if they mirror each other."""
    height, axis = np.ptp(given[:, 1]) / 2, (given[:, 1].max() + given[:, 1].min()) / 2
    same = 2 * noise + SYMMETRY * height
    rear = given[[0, -1], 0].min()
    images = (given * (1, -1) + (0, 2 * axis))[given[:, 0] <= rear]
    if KDTree(given).query(images)[0].max() > same:
        contour = _both_sides(given, noise)
        u = contour.farthest((-1, 0))
        nose = float(u[contour.point(u)[:, 0].argmin()])
        both = _trimmed(contour, nose, noise, extent, two_sided=True)
        line, rear = both.line(2001), both.extremes[[0, 2], 0].min()
        front = line[:, 0].argmin()
        axis = np.mean([np.interp(rear, *side.T) for side in (line[front::-1], line[front:])])
        line = line[line[:, 0] <= rear]
        skew = np.abs(both.distances(line * (1, -1) + (0, 2 * axis))).max()
        if skew > (0.02 * height if extent.revolved else same):
            if extent.revolved:
                raise unequal_sides(skew)
            return both
    if abs(axis) < same:
        axis = np.float64(0.0)
    folded = np.column_stack([given[:, 0], axis + np.abs(given[:, 1] - axis)])
    middle = int(folded.sum(axis=1).argmin())
    side = max(folded[middle:], folded[middle::-1], key=lambda side: side[-1, 0])
    if guessed := side[0, 1] - axis > noise + PRECISION * height:
        side = side[1:] if np.linalg.norm(side[1] - side[0]) < same else side
        flat = abs(side[1, 0] - side[0, 0]) <= 1e-9 * height
        side, guessed = np.vstack([[side[0, 0], axis], side]), not flat
    side[0, 1] = axis
    return fit_half(side, noise, extent, guessed)


def _both_sides(given: Array, noise: float) -> Contour:
    """One curve around a round nose, or two that meet at a sharp one."""
    nose = int(given[:, 0].argmin())
    halves = given[nose:], given[nose::-1] * (1, -1)
    sides = [polyline.for_fitting(half, noise) for half in halves]
    first, second = np.sum([polyline.chords(side[:3])[1][[0, -1]] for side in sides], axis=0)
    # A round nose turns about as far at the second point as it has before.
    straight = abs(first - second) < (np.pi - first) / 10
    straight &= not any(_is_parabolic(side, noise) for side in sides)
    if not (first < _SHARP_EDGE and (straight or max(map(len, sides)) <= polyline.POLYGON)):
        return fit(polyline.for_fitting(given, noise), noise, "free")[1]
    upper, lower = (
        polygon(side) if len(side) <= polyline.POLYGON else fit(side, noise, "sharp")[1]
        for side in sides
    )
    return around_nose(upper, replace(lower, start=upper.start))


def around_nose(upper: Contour, lower: Contour) -> Contour:
    """The wall around a nose, from an upper side and the mirror image of a lower one."""
    return Contour.joined([lower.mirrored().part(1, 0), upper])


def _trimmed(
    contour: Contour, nose: float, noise: float, extent: Extent, two_sided: bool
) -> Forebody:
    """The contour up to the end of an extent on each side."""
    marks = []
    for end in (0.0, 1.0)[1 - two_sided :]:
        joints = [t for t in contour.joints if min(nose, end) < t < max(nose, end)]
        u = np.sort(np.r_[np.linspace(nose, end, 4001), joints])[:: 1 if end else -1]
        x, y = (contour.point(u) - contour.point(np.array(nose))).T * [[1], [1 if end else -1]]
        allowance = (2 * noise + 1e-4 * y.max()) * np.abs(u - nose)
        last = extent.end(np.column_stack([x, y]), int(np.argmax(y + allowance)))
        mark = float(u[last])
        if (length := extent.length) is not None and x[last] > length:
            mark = float(np.interp(length, np.maximum.accumulate(x), u))
        stubs = [t for t in joints if 0 <= (mark - t) / (mark - nose) < 2e-3]
        marks.append(stubs[0] if stubs else mark)
    return Forebody(contour, (marks[0] if two_sided else nose, nose, marks[-1]))
