"""Draw the demos of a flare, an airfoil and an inlet.

./run python docs/pictures/vehicles.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
from density import shade

import hoist_fenicsx as hoist

HERE = Path(__file__).parent
DEMOS = {
    "hb2": ("HB-2", {}),
    "airfoil_polar": ("A cambered airfoil at 4°", {"flow.angle_of_attack": 4}),
    "inlet": ("An inlet", {}),
}

figure, plots = plt.subplot_mosaic(
    [["hb2", "airfoil_polar"], ["inlet", "airfoil_polar"]],
    figsize=(9, 5),
    layout="tight",
    width_ratios=[2, 1],
)
for name, (title, changes) in DEMOS.items():
    case = hoist.load_case(HERE.parent.parent / "demos" / name / "case.toml", changes)
    field = hoist.solve(case).fields[-1]
    shade(plots[name], field, linewidth=0.25)
    plots[name].set_title(f"{title}, Mach {case.flow.mach:g}: {len(field.points)} cells", size=10)
figure.savefig(HERE / "vehicles.png", dpi=110)
