"""How far the flow past a double wedge is from the shock polars. A benchmark shares this."""

import math

import exact
import numpy as np


def polars(result):
    body, flow = result.case["body"], result.case["flow"]
    return exact.double_wedge(flow["mach"], body["angles"], body["lengths"], flow["gamma"])


def plateau_errors(result, shares=(0.9,)):
    """The worst error on the first plateau, then on each leading share of the second.

    The twentieth of each that is nearest a corner is left out.
    """
    body, solution = result.case["body"], polars(result)
    x, pressure = result.wall["x"], result.wall["pressure"]
    corner = body["lengths"][0] * math.cos(math.radians(body["angles"][0]))
    length = min(solution.plateau_end, x.max()) - corner
    spans = [(0.05 * corner, 0.95 * corner, 0)]
    spans += [(corner + 0.05 * length, corner + share * length, 1) for share in shares]
    return [
        np.abs(pressure[(x > low) & (x < high)] / solution.pressures[ramp] - 1).max()
        for low, high, ramp in spans
    ]


def share_of_slip_on_faces(result, reach=0.5):
    """Of the change in entropy across the slip line, the least share that one face holds.

    It is sampled along the part of the line that no reflected wave has met.
    """
    solution, field = polars(result), result.fields[-1]
    flat = field.points[:, :3]
    entropy = np.log(field.values["pressure"] / field.values["density"] ** 1.4)[:, :3]
    along = np.array([math.cos(solution.slip_angle), math.sin(solution.slip_angle)])
    local = (flat - solution.triple_point) @ np.column_stack([along, along[::-1] * (-1, 1)])
    length = min(solution.plateau_end, result.wall["x"].max()) - solution.triple_point[0]
    shares = []
    for station in np.linspace(0.2, reach, 4) * length:
        height, value = _crossings(local, entropy, station)
        width = 0.02 * station
        rise = np.diff(np.interp([-width, width], height, value))[0]
        on_face = (np.diff(height) < 1e-9) & (np.abs(height[1:]) < width)
        shares.append((np.diff(value)[on_face] / rise).max(initial=0))
    return min(shares)


def _crossings(corners, values, station):
    """The heights at which straight cells' edges cross a line x = station, and the values there."""
    rows = []
    for points, nodal in zip(corners, values, strict=True):
        gap, ahead = points[:, 0] - station, [1, 2, 0]
        cut = gap * gap[ahead] < 0
        share = (gap / (gap - gap[ahead] + 1e-300))[cut, None]
        table = np.column_stack([points[:, 1], nodal])
        ends = (1 - share) * table[cut] + share * table[ahead][cut]
        if len(ends):
            rows.append(ends[np.argsort(ends[:, 0])])
    return np.concatenate(sorted(rows, key=lambda ends: ends[:, 0].mean())).T
