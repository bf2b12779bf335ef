"""Forces and heating from SU2's values on the wall."""

import numpy as np
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline


def forces(grid, fields, revolved, degrees=0.0):
    """Drag and lift on the frontal area, with the stream at some incidence.

    The pressure is integrated over the true wall. SU2's own sum is over its polygon, which in
    space lacks (π / meridians)² / 6 of the area.
    """
    stations = np.linspace(0, 1, 4001)
    distance, _ = grid.wall.rays(stations)
    x, radius = grid.wall.point(distance)
    pressure = CubicSpline(grid.stations, fields["Pressure_Coefficient"][..., 0].T)(stations).T
    load = pressure * (2 * radius if revolved else 1)
    axial, normal = trapezoid(load, radius), -trapezoid(load, x) * np.cos(grid.azimuths)
    if not grid.around:
        return {"drag": axial[0]}
    axial, normal = trapezoid([axial, normal], grid.azimuths) / np.pi
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return {"drag": axial * cos + normal * sin, "lift": normal * cos - axial * sin}


def heating(grid, fields, scale):
    """A cylinder's heat flux at 0° and at 45°, over ``scale``.

    The node on the line of symmetry has a false peak, so the first comes from its neighbours.
    """
    heat, degrees = fields["Heat_Flux"][0, :, 0] / scale, 90 * grid.stations
    clean = (degrees >= 4) & (degrees <= 30.1)
    nose = np.polyfit(degrees[clean] ** 2, heat[clean], 2)[-1]
    return {"heat_flux_0": nose, "heat_flux_45": np.interp(45, degrees, heat)}
