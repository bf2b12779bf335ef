"""Points along an outline, as people list them: putting them in order, and finding the sides.

Paths are indices of the points, so that a fault can be traced to its line in a file.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, find_objects, label, minimum_filter

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.geometry.extent import Extent
from hoist_fenicsx.geometry.simplex import Array, Indices, Mask
from hoist_fenicsx.geometry.surfaces import turn_left, unit

Place = Callable[[int], str]
"""Names a point in a message."""

_COMPARED = 1500
_SHARE = 50
"""So many points are chosen evenly by length, as many by turning, and as many by number."""
LEAST_CORNER = np.radians(1.5)
"""A slighter corner cannot be told from the facets of a curve."""
POLYGON = 5
"""A side with no more points than this is taken to be straight between them."""
_MOST_STRAIGHTS = 12
"""More long sides in a row than this are points of a curve, and not lines of a drawing."""
_UNEVEN = 2.5
"""The spacing of the points along one curve grows by less than this from one to the next."""
_SHORT = 0.02
"""A side under this share of the whole length is short."""
_FEW_FACETS, _MANY_FACETS, _FACET_TURN = 4, 7, 0.4
"""Like sides that each turn by under so many radians are a curve: a few short ones, or many."""
_FINEST = 1e-6
"""In half-heights: a point that lies nearer to a chord adds nothing to it."""


def chords(points: Array) -> tuple[Array, Array]:
    """The lengths and the unwrapped headings of a polygon's sides. The first is within π of 90°."""
    steps = np.diff(points, axis=0)
    angles = np.unwrap(np.arctan2(-steps[:, 0], steps[:, 1])) + np.pi / 2
    return np.linalg.norm(steps, axis=1), angles


def bends(angles: Array) -> Array:
    """How far a curve turns along each chord: the lesser turn at its ends, so no corner's."""
    turns = np.pad(np.abs(np.diff(angles)), 1, mode="reflect") if len(angles) > 1 else np.zeros(2)
    return np.minimum(turns[:-1], turns[1:])


def local_sizes(points: Array) -> Array:
    """The radius of curvature at each point, or the height of them all where that is less."""
    lengths, angles = chords(points)
    curvatures = np.pad(bends(angles) / lengths, 1)
    return 1 / np.maximum(np.maximum(curvatures[:-1], curvatures[1:]), 1 / np.ptp(points[:, 1]))


def rounding(points: Array) -> float:
    """The last decimal place that most coordinates use; zero if there are too few to tell."""
    values = np.abs(points[points != 0])
    for digits in range(-2, 9 if len(points) > 7 else 0):
        scaled = values * 10.0**digits
        if np.mean((np.abs(scaled - np.rint(scaled)) < 1e-5) & (scaled > 0.5)) > 0.75:
            return float(min(10.0**-digits, 3e-3 * np.ptp(points, axis=0).min()))
    return 0.0


def in_order(points: Array, slack: float, place: Place) -> Indices:
    """A path without doubled points, which if the outline is closed starts and ends at its rear.

    ``slack`` is the distance under which coordinates are the same.
    """
    size = np.ptp(points, axis=0)
    path = _distinct(points, np.arange(len(points)))
    if len(path) < 2 or not size.min() > 1e-9 * size.max():
        raise InputError("the points enclose no body. Give x along the stream, and y across it.")
    for way in (path, path[::-1]):
        # Some list each side from the nose.
        x = points[way, 0] - points[:, 0].min()
        again = (x[:-1] > 0.5 * size[0]) & (x[1:] <= x[0] + slack + 0.01 * size[0])
        again &= np.abs(points[way[1:], 1] - points[way[0], 1]) < 0.25 * size[1]
        if x[0] < 0.01 * size[0] and again.any() and x[-1] > 0.1 * size[0]:
            cut = 1 + int(again.argmax())
            if x[cut:].max() <= x[-1] + slack:
                path = _distinct(points, np.r_[way[:cut][::-1], way[cut:]])
                break
    _require_simple(points, path, slack, place)
    steps, gap = np.diff(points[path], axis=0), np.linalg.norm(points[path[0]] - points[path[-1]])
    turns_back = steps[:, 0].min() < -slack and steps[:, 0].max() > slack
    if len(path) > 3 and turns_back and gap <= 2.5 * np.linalg.norm(steps[[0, -1]], axis=1).max():
        path = np.roll(path, -int(points[path, 0].argmax()))
        path = _distinct(points, np.r_[path, path[0]])
    return path


def with_middle_of_face(points: Array, path: Indices, slack: float) -> tuple[Array, Indices]:
    """The points and the path, with one more if a flat front is given by its two ends alone."""
    x, y = points[path].T
    front = x <= x.min() + slack
    for i in np.flatnonzero(front[1:] & front[:-1] & (np.abs(np.diff(y)) > 0.3 * np.ptp(y)))[:1]:
        middle = points[path[i : i + 2]].mean(axis=0)
        return np.vstack([points, middle]), np.insert(path, i + 1, len(points))
    return points, path


def sides(points: Array, path: Indices, slack: float) -> tuple[Indices, Indices | None]:
    """The paths from the front to the rear: the upper and the lower, or a half's only one."""
    x, y = points[path].T
    front, (length, height) = x <= x.min() + slack, np.ptp(points[path], axis=0)
    first = last = int(x.argmin())
    first -= int(np.argmin(np.r_[front[:first][::-1], False]))
    last += int(np.argmin(np.r_[front[last + 1 :], False]))
    level = []
    for tip, other, half in ((first, slice(first, None, -1), 1), (last, slice(last, None), -1)):
        if np.ptp(x[other]) <= slack + 3e-3 * min(length, height):
            return path[::half], None
        ahead = x[other] < x.min() + 0.5 * length
        if np.ptp(y[other][: 1 + int(np.argmin(np.r_[ahead, False]))]) <= slack + 1e-6 * height:
            level.append(path[tip::half])
    # A level side is the axis. A rectangle has two, and is whole unless one lies on y = 0.
    for side in level:
        if len(level) == 1 or abs(points[side[0], 1]) <= slack:
            return side, None
    middle = first + int(np.abs(y[first : last + 1] - (y[first] + y[last]) / 2).argmin())
    onward, back = path[middle:], path[middle::-1]
    return (onward, back) if y[middle + 1] > y[middle - 1] else (back, onward)


def trimmed(side: Array, slack: float, extent: Extent) -> Array:
    """An upper side up to the end of an extent, and a little on if it is smooth there."""
    if (length := extent.length) is not None:
        side = side[: 1 + int(np.argmax(np.r_[side[:, 0] >= side[:, 0].min() + length, True]))]
    widest = int(np.flatnonzero(side[:, 1] >= side[:, 1].max() - slack)[-1])
    end = max(extent.end(side, widest), 1)
    lengths, angles = chords(side[end - 1 : end + 3])
    smooth = (np.abs(np.diff(angles)) < 0.35) & (lengths[1:] < 4 * lengths[0])
    return side[: end + 1 + int(np.argmin(np.r_[smooth & (end > 4), False]))]


def for_fitting(points: Array, noise: float) -> Array:
    """The points that a fit needs: enough on every piece, however small, and no more."""
    points = _spaced(points[~within_facets(points, noise)], noise)
    if len(points) <= POLYGON:
        return points
    return _thinned(_with_straights(points, noise), noise)


def _spaced(points: Array, noise: float) -> Array:
    """The points that are far enough apart for their chords to have a direction."""
    least, z = max(10 * noise, 100 * _FINEST * np.ptp(points[:, 1])), (points @ (1, 1j)).tolist()
    kept = [0]
    for number, point in enumerate(z):
        if min(abs(point - z[kept[-1]]), abs(point - z[-1])) > least:
            kept.append(number)
    return points[[*kept, -1]]


def within_facets(points: Array, noise: float) -> Mask:
    """The points inside the straight sides of a curve that was drawn as many short chords."""
    lengths, angles = chords(points)
    turns, within, size = np.diff(angles), np.zeros(len(points), bool), np.ptp(points, 0).max()
    bent = (np.abs(turns) - 1e-4) * np.minimum(lengths[1:], lengths[:-1]) > 3 * noise
    ends = np.flatnonzero(np.r_[True, bent, True])
    sides, turn = np.diff(np.r_[0, np.cumsum(lengths)][ends]), turns[bent]
    # A facet's end turns far more than the points beside it, as no point of a curve does.
    beside = np.convolve(np.abs(turns), [1, 0, 1])[1:-1][bent] if len(turns) else turn
    gentle = (np.abs(turn) > 5 * beside) & (np.abs(turn) < _FACET_TURN)
    gentle &= np.abs(np.diff(np.log(sides))) < np.log(_UNEVEN)
    for way in (1, -1):
        for (run,) in find_objects(label(np.r_[gentle & (way * turn > 0), False])[0]):
            own = sides[run.start : run.stop + 1]
            # Those of a round nose go on in its mirror image.
            count = len(own) * (1 + (not run.start and abs(np.pi - 2 * angles[0]) < _FACET_TURN))
            if count >= (_FEW_FACETS if own.max() < 2 * _SHORT * size else _MANY_FACETS):
                within[ends[run.start] : ends[run.stop + 1]] = True
    return within & np.r_[False, ~bent, False]


def _thinned(points: Array, noise: float) -> Array:
    """A share of many points, with the sharpest vertices and some points between each two."""
    if len(points) < 3 * _SHARE:
        return points
    run, even = np.r_[0, np.cumsum(chords(points)[0])], np.linspace(0, 1, _SHARE)
    vertices = _simplified(points, 2 * noise + _FINEST * np.ptp(points[:, 1]))
    turns = np.abs(np.diff(chords(points[vertices])[1]))
    sharpest = np.argsort(-turns)[: _SHARE // 4]
    corners = np.sort(vertices[1 + sharpest[turns[sharpest] > LEAST_CORNER]])
    chosen = np.r_[
        np.searchsorted(run, even * run[-1]),
        vertices[1 + np.searchsorted(np.cumsum(turns), even * turns.sum())],
        np.linspace(0, len(run) - 1, _SHARE, dtype=int),
        vertices[_beside_straights(np.diff(run[vertices]))],
        np.linspace([0, *corners], [*corners, len(run) - 1], 6, dtype=int).ravel(),
    ]
    return points[np.unique(chosen)]


def _beside_straights(lengths: Array) -> Indices:
    """The vertices nearest to each far longer side, where a small fillet may lie."""
    steps = np.abs(np.diff(np.log(lengths)))
    largest = np.argsort(-steps)[: _SHARE // 4]
    near = np.add.outer(1 + largest[steps[largest] > np.log(_UNEVEN)], [-4, -2, 0, 2, 4])
    return np.clip(near.ravel(), 0, len(lengths))


def _with_straights(points: Array, noise: float) -> Array:
    """The points with more along each long side that was evidently drawn as a straight line."""
    lengths, angles = chords(points)
    turns, curved = np.diff(angles), _on_a_curve(lengths, angles, noise)
    drawn = np.zeros(len(lengths), dtype=bool)
    for way in (1, -1):
        long, turn, alone, marks = lengths[::way], turns[::way], ~curved[::way], drawn[::way]
        for i in 2 + np.flatnonzero(long[2:] > np.where(alone[1:-1], 4, _UNEVEN) * long[1:-1]):
            # On a curve, the turn into a long chord is large in proportion, and goes on after it.
            expected = turn[i - 2] * (long[i] + long[i - 1]) / (long[i - 1] + long[i - 2])
            turns_back = np.any(turn[i : i + 1] * np.sign(expected) < -LEAST_CORNER)
            if turns_back or abs(expected) > 0.8 or not 0.5 < turn[i - 1] / expected < 2:
                count = np.argmin(np.r_[(long[i:] > 4 * long[:i].min()) & alone[i:], False])
                short = long[i : i + count].sum() < _SHORT * long.sum()
                marks[i : i + count] |= count <= _MOST_STRAIGHTS and not short
    # So is a lone side next to one of those, and so are two in one line.
    flat = np.convolve(np.abs(turns) < _doubt(lengths, noise), np.ones(2)) > 0
    drawn |= binary_dilation(drawn) & (~curved | (lengths > 4 * minimum_filter(lengths, 3)))
    drawn |= flat & ~curved & (lengths @ (drawn | flat) > lengths.sum() / 2)
    drawn[0] |= abs(angles[0] - np.pi / 2) < 1e-9 and lengths[0] > 0.2 * np.ptp(points[:, 1])
    fractions = 0.5 - 0.5 * np.cos(np.pi * np.arange(1, 8) / 8)
    places = np.sort(
        np.r_[np.arange(len(points)), np.add.outer(np.flatnonzero(drawn), fractions).ravel()]
    )
    return np.column_stack([np.interp(places, np.arange(len(points)), c) for c in points.T])


def _on_a_curve(lengths: Array, angles: Array, noise: float) -> Mask:
    """The chords that are three in a row on one line or arc, or five on a gradual curve."""
    spans, shorter = (lengths[1:] + lengths[:-1]) / 2, np.minimum(lengths[1:], lengths[:-1])
    curvatures, doubt = np.diff(angles) / spans, _doubt(lengths, noise) / spans
    change = np.abs(np.diff(curvatures)) - 2 * np.minimum(doubt[1:], doubt[:-1])
    least = np.minimum(np.abs(curvatures[1:]), np.abs(curvatures[:-1]))
    even = spans < _UNEVEN * shorter
    gradual = binary_opening((change < 2 * least) & even[1:] & even[:-1], np.ones(3))
    return np.convolve(gradual | (change < 0.01 * least), np.ones(3)) > 0


def _doubt(lengths: Array, noise: float) -> Array:
    """The turn that noise explains. Beside a far longer chord it would hide a corner or a bend."""
    shorter, longer = np.sort([lengths[1:], lengths[:-1]], axis=0)
    return 2 * noise / np.where(longer < 2 * _UNEVEN * shorter, shorter, longer) + 1e-6


def _simplified(points: Array, tolerance: float) -> Indices:
    """The vertices of a polygon that passes within a tolerance, by Douglas and Peucker's method."""
    # The ends of a closed outline give no chord to start from.
    middle = int(np.linalg.norm(points - points[0], axis=1)[:-1].argmax())
    vertices, sides = [0], [(middle, len(points) - 1), (0, middle)]
    while sides:
        first, last = sides.pop()
        offsets = points[first : last + 1] - points[first]
        gaps = np.abs(offsets @ unit(turn_left(offsets[-1])))
        if gaps[farthest := int(gaps.argmax())] > tolerance:
            sides += [(first + farthest, last), (first, first + farthest)]
        else:
            vertices.append(last)
    return np.array(vertices)


def _distinct(points: Array, path: Indices) -> Indices:
    steps = np.linalg.norm(np.diff(points[path], axis=0), axis=1)
    return path[np.r_[True, steps > 1e-9 * np.ptp(points, axis=0).max()]]


def _require_simple(points: Array, path: Indices, slack: float, place: Place) -> None:
    """Refuse a path that crosses itself, or turns back on itself away from its nose and tail."""
    path = path[np.unique(np.rint(np.linspace(0, len(path) - 1, _COMPARED)).astype(int))]
    corners, size = points[path], np.ptp(points, axis=0)
    steps, margin = np.diff(corners, axis=0), 2 * slack + 1e-3 * size.min()
    normals = unit(turn_left(steps))
    heights = normals @ corners.T - (normals * corners[:-1]).sum(axis=1)[:, None]
    signs = np.sign(heights) * (np.abs(heights) > margin)
    parted = signs[:, :-1] * signs[:, 1:] < 0
    advice = "List the points in order along the outline."
    for first, second in np.argwhere(parted & parted.T)[:1]:
        raise InputError(
            f"the outline crosses itself, after {place(path[first])} and after "
            f"{place(path[second])}. {advice}"
        )
    lengths = np.linalg.norm(steps, axis=1)
    back = ((normals[1:] * normals[:-1]).sum(axis=1) < -0.9) & (
        np.minimum(lengths[1:], lengths[:-1]) > 3 * margin
    )
    inside = np.abs(corners[1:-1, 0] - points[:, 0].min() - size[0] / 2) < 0.499 * size[0]
    for corner in np.flatnonzero(back & inside)[:1]:
        raise InputError(f"the outline doubles back at {place(path[corner + 1])}. {advice}")
