"""The report's drawings of a viscous flow: the wall's loads, and the stagnation line."""

from collections.abc import Mapping

import numpy as np

from hoist_fenicsx.results.model import Array
from hoist_fenicsx.results.report.canvas import Picture, Plot
from hoist_fenicsx.results.report.colours import BLUE, RED


def draw_heating(wall: Mapping[str, Array]) -> list[Picture]:
    """Draw the heat flux and the skin friction over the length along the wall."""
    if "cf" not in wall:
        return []
    length = np.r_[0, np.cumsum(np.hypot(np.diff(wall["x"]), np.diff(wall["y"])))]
    length -= np.interp(0, wall["y"], length)
    curves = [
        ("Heating along the wall", "heat flux (kW/m²)", wall["heat_flux_w_m2"] / 1e3, RED),
        ("Skin friction", "skin friction coefficient", wall["cf"], BLUE),
    ]
    pictures = []
    for caption, label, values, colour in curves:
        plot = Plot("length along the wall, from the nose", label)
        plot.line(length, values, colour)
        low, high = plot.ranges()[1]
        plot.y = min(low, 0), max(high, 0)
        if np.any(values):
            pictures.append(plot.picture(caption))
    return pictures


def draw_stagnation_line(line: Mapping[str, Array]) -> list[Picture]:
    """Draw the temperature and the speed from the wall to the shock, and close to the wall."""
    if not line:
        return []
    pictures = []
    for name, label in (("temperature_k", "temperature (K)"), ("velocity_m_s", "speed (m/s)")):
        plot = Plot("distance from the wall", label)
        plot.line(line["distance"], line[name])
        pictures.append(plot.picture(f"The {label.split()[0]} along the stagnation line"))
    rise = np.abs(line["temperature_k"] - line["temperature_k"][0])
    near = line["distance"] <= 1.5 * line["distance"][np.argmax(rise >= 0.99 * rise.max())]
    if 2 < near.sum() < len(near):
        plot = Plot("distance from the wall", "temperature (K)")
        plot.line(line["distance"][near], line["temperature_k"][near])
        pictures.append(plot.picture("The same temperature in the boundary layer"))
    return pictures
