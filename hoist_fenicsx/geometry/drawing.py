"""From the exact curves of a drawing to its forebody, with nothing fitted."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import label

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry import polyline
from hoist_fenicsx.geometry.contour import Contour
from hoist_fenicsx.geometry.extent import Extent
from hoist_fenicsx.geometry.forebody import SYMMETRY, Forebody, around_nose, unequal_sides
from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.roots import root

TOUCHING = 1e-5
"""In heights: the gap that CAD programs leave between curves that meet."""
_GAP = 0.02
"""In heights: a curve that starts this near the end of another was meant to meet it."""
_NEARLY_SQUARE = np.radians(5)
"""A spline through the points of a round nose misses the right angle there by less than this."""
_ENDS = np.array([0.0, 1.0])


def outer_wall(curves: list[Contour], meridian: bool) -> list[Contour]:
    """The pieces of curves that face the flow, end to end and clockwise.

    The wall of a ``meridian`` starts on y = 0 and runs above it; there is none if its nose is open.
    """
    places = np.vstack([c.point(np.r_[c.farthest((-1, 0)), c.farthest((1, 0))]) for c in curves])
    height = np.ptp(np.vstack([c.point(c.samples[::8]) for c in curves] + [places])[:, 1])
    front, rear = places[places[:, 0].argmin()], places[places[:, 0].argmax()]
    if not height > 1e-9 * (rear[0] - front[0]) > 0:
        raise InputError(
            "the curves enclose no body. If the nose points another way, set body.axis."
        )
    nose = front * (1, 0) if meridian else front
    cuts = np.vstack([nose, rear, *(curve.point(_ENDS) for curve in curves)])
    pieces = [piece for curve in curves for piece in _divided(curve, cuts, TOUCHING * height)]
    upper = _followed(pieces, nose, rear[0], height, 1)
    lower = [] if meridian else _followed(pieces, nose, rear[0], height, -1)
    return [piece.part(1, 0) for piece in reversed(lower)] + upper


def exact_forebody(wall: Contour, extent: Extent) -> Forebody:
    """The forebody of a wall that faces −x: of its only side, or of both."""
    u = np.union1d(wall.samples, wall.farthest((-1, 0)))
    points = wall.point(u)
    slack = 1e-9 * float(np.ptp(points, axis=0).max())
    face = u[points[:, 0] < points[:, 0].min() + slack]
    u = np.union1d(u, (face[0] + face[-1]) / 2)
    points = wall.point(u)
    # Two curves that meet nearly square to the stream meet in the nose, even if they overshoot it.
    leans = np.array([wall.angle(u - 1e-13), wall.angle(u)]) - np.pi / 2
    squares = label(np.abs(leans).max(axis=0) < _NEARLY_SQUARE)[0]
    front = (squares > 0) & (squares == squares[points[:, 0].argmin()])
    seams = front & (np.ptp(leans, axis=0) > 1e-7) & np.isin(u, wall.joints)
    if seams.sum() == 1 and not front[[0, -1]].any():
        points[seams, 0] = points[:, 0].min() - 2 * slack
    upper, lower = polyline.sides(points, np.arange(len(u)), slack)
    sides = []
    for path in (upper,) if lower is None else (upper, lower):
        side = wall.part(u[path[0]], u[path[-1]])
        rise = side.point(side.samples)[:, 1] - side.start[1]
        falls = rise[np.abs(rise).argmax()] < 0 if lower is None else path is lower
        sides.append(_trimmed(_squared(side.mirrored() if falls else side), extent))
    top, bottom = (Forebody(side, (0.0, 0.0, 1.0)) for side in (sides[0], sides[-1]))
    skew = max(np.abs(a.distances(b.line(200))).max() for a, b in ((top, bottom), (bottom, top)))
    if skew <= SYMMETRY * top.height:
        return top
    if extent.revolved or top.blunt != bottom.blunt:
        raise unequal_sides(skew)
    whole = around_nose(*sides)
    return Forebody(whole, (0.0, sides[1].length / whole.length, 1.0))


def _divided(curve: Contour, cuts: Array, slack: float) -> list[Contour]:
    """A curve in pieces, between those of some points that lie on it."""
    line = curve.point(curve.samples)
    margin = slack + 0.01 * curve.length
    near = cuts[((cuts > line.min(axis=0) - margin) & (cuts < line.max(axis=0) + margin)).all(1)]
    u, gaps = curve.nearest(near)
    ends, least = [0.0], slack / curve.length
    for cut in np.sort(u[np.abs(gaps) < slack]):
        if ends[-1] + least < cut < 1 - least:
            ends.append(cut)
    return [curve.part(low, high) for low, high in pairwise([*ends, 1.0])] if least < 1 else []


def _followed(
    pieces: list[Contour], here: Array, rear: float, height: float, way: int
) -> list[Contour]:
    """Take pieces from the list, from a point to the rear. At a fork go left, or for −1 right."""
    ends = np.array([piece.point(_ENDS) for piece in pieces]).reshape(-1, 2, 2)
    path, direction, highest = list[Contour](), 0.0, -np.inf
    while pieces and here[0] < rear - TOUCHING * height:
        gaps = np.linalg.norm(ends - here, axis=-1)
        if not len(forks := np.argwhere(gaps < TOUCHING * height)):
            if path and gaps.min() < _GAP * height and way * here[1] > highest - TOUCHING * height:
                raise InputError(
                    f"the outline has a gap of {gaps.min():.2g} at x = {here[0]:.6g}. Join the "
                    "curves there."
                )
            break
        onward = [pieces[n].part(1, 0) if end else pieces[n] for n, end in forks]
        # Curves that leave at one angle have parted a little further on.
        ahead = 1e-3 * min(piece.length for piece in onward)
        turns = [piece.angle(np.array(ahead / piece.length)) - direction for piece in onward]
        # A way back over the last piece, as along a double of it, comes last.
        best = int(np.argmax((way * np.array(turns) + np.pi + 1e-3) % (2 * np.pi)))
        number, end = forks[best]
        path.append(onward[best])
        highest, here = max(highest, way * here[1]), ends[number, 1 - end]
        direction = float(onward[best].angle(np.array(1.0)))
        ends = np.delete(ends, number, axis=0)
        del pieces[number]
    return path


def _squared(side: Contour) -> Contour:
    """A side whose round nose is nearly square to the stream, with an arc that makes it so."""
    u = side.samples[side.samples < (*side.joints, 1.0)[0]]
    angles = side.angle(u)
    miss = abs(angles[0] - np.pi / 2)
    if not 1e-7 < miss < _NEARLY_SQUARE or angles.min() > np.pi / 2 - 3 * miss:
        return side
    end = u[np.argmax(angles <= np.pi / 2 - 2 * miss)]
    turn = float(side.angle(end)) - np.pi / 2
    arc = Contour(side.start, end * side.length, ((0.0, np.pi / 2, turn),))
    joined = Contour.joined([arc, side.part(end, 1)])
    return replace(joined, joints=tuple(t for t in joined.joints if t > end + 1e-9))


def _trimmed(side: Contour, extent: Extent) -> Contour:
    """An upper side up to the end of an extent."""
    u, length = side.farthest((0, 1)), extent.length
    heights = side.point(u)[:, 1] - side.start[1]
    widest = u[np.flatnonzero(heights >= (1 - TOUCHING) * heights.max())[-1]]
    if not (heights.max() > 0 or extent.whole):
        raise InputError("the wall does not rise from a nose. Set body.axis.")
    u = np.union1d(u, np.linspace(widest, 1, 2001)[1:]) if extent.whole else u
    points = side.point(u) - side.start
    x, last = points[:, 0], extent.end(points, int(np.searchsorted(u, widest)))
    if length is None or x[last] < length * (1 + TOUCHING):
        return side.part(0, u[last])
    after = np.argmax(x > length * (1 - TOUCHING))
    if x[after] < length * (1 + TOUCHING):
        return side.part(0, u[after])
    rear = side.start[0] + length
    return side.part(0, float(root(lambda u: side.point(u)[0] - rear, 0, u[after], 1e-15)))
