"""The report's drawings of a trajectory."""

from collections.abc import Sequence

import numpy as np

from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.report.canvas import Picture, Plot
from hoist_fenicsx.results.report.colours import BLUE
from hoist_fenicsx.results.trajectory import Trajectory

_CURVES = {
    "stagnation_heat_flux_w_m2": ("Stagnation heat flux", "heat flux (kW/m²)", 1e3),
    "stagnation_temperature_k": ("Wall temperature at the stagnation point", "temperature (K)", 1),
    "stagnation_pressure_pa": ("Stagnation pressure", "pressure (kPa)", 1e3),
    "drag_n": ("Drag", "drag (kN)", 1e3),
}


def draw_trajectory(points: Sequence[SweepPoint], trajectory: Trajectory) -> list[Picture]:
    """Draw the heating, the wall's temperature, the pressure, the drag and the heat load."""
    if (seconds := trajectory.seconds) is None:
        return []
    curves = [
        (
            title,
            label,
            [p.quantities.get(name, np.nan) / unit if p.converged else np.nan for p in points],
        )
        for name, (title, label, unit) in _CURVES.items()
    ]
    if (loads := trajectory.loads) is not None:
        curves.insert(1, ("Heat load", "heat load (MJ/m²)", (loads / 1e6).tolist()))
    order, pictures = np.argsort(seconds), []
    for title, label, values in curves:
        if np.isfinite(values).any():
            plot = Plot("time (s)", label)
            plot.line(seconds[order], np.array(values)[order], BLUE)
            plot.line(seconds[order], np.array(values)[order], BLUE, width=3, style="dots")
            pictures.append(plot.picture(f"{title} against time"))
    return pictures
