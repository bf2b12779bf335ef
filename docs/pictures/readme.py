"""Draw the README's heat shield, and its gallery, which takes about ten minutes.

./run python docs/pictures/readme.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from density import shade

import hoist_fenicsx as hoist
from hoist_fenicsx.results.facets import symmetry_plane

HERE = Path(__file__).parent
DEMOS = HERE.parent.parent / "demos"
GALLERY = {
    "A cylinder, Mach 3": DEMOS / "cylinder" / "case.toml",
    "A shock tube, in x and t": DEMOS / "shock_tube" / "case.toml",
    "A sphere on tetrahedra": DEMOS / "sphere_3d" / "case.toml",
    "A double wedge, Mach 6.8": DEMOS / "double_wedge" / "case.toml",
}


def shield():
    result = hoist.solve(DEMOS / "stardust" / "case.toml")
    assert result.converged, result.stop_reason
    figure, (outline, flow, heating) = plt.subplots(
        1, 3, figsize=(9, 3.4), layout="tight", width_ratios=[2, 2, 3]
    )
    points = np.loadtxt(DEMOS / "stardust" / "shield.csv", delimiter=",", skiprows=1)
    outline.plot(*points.T, ".", color="0.15")
    outline.set(aspect="equal", xlabel="x (m)", ylabel="r (m)", title="shield.csv")
    shade(flow, result.fields[-1], linewidth=0.2, norm="log")
    flow.set_title(f"Density on {result.cells} cells")
    upper = result.wall["y"] >= 0
    heating.plot(result.wall["y"][upper], result.wall["heat_flux_w_m2"][upper] / 1e6, color="C3")
    heating.set(xlabel="r (m)", ylabel="MW/m²", ylim=(0, None), title="Heat flux")
    figure.savefig(HERE / "shield.png", dpi=110)
    print(f"{result.seconds:.0f} s", result.quantities)


def gallery():
    figure, plots = plt.subplots(1, 4, figsize=(9, 2.8), layout="tight", width_ratios=[2, 3, 2, 3])
    for plot, (title, case) in zip(plots, GALLERY.items(), strict=True):
        field = hoist.solve(case).fields[-1]
        plane = symmetry_plane(field) if field.points.shape[2] == 3 else field
        shade(plot, plane, linewidth=0.25 if len(plane.points) < 1000 else 0.04)
        plot.set_title(title, size=10)
    plots[1].set_aspect(4)
    figure.savefig(HERE / "gallery.png", dpi=110)


shield()
gallery()
