"""Draw the README's picture from the cylinder demo.

./run python docs/pictures/method.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from density import shade

import hoist_fenicsx as hoist

HERE = Path(__file__).parent
CASE = HERE.parent.parent / "demos" / "cylinder" / "case.toml"


def draw(plot, field, title):
    shade(plot, field, vmin=0.8)
    plot.fill_between(x := np.linspace(-1, 0, 200), np.sqrt(1 - x**2), color="0.8", linewidth=0)
    plot.set_title(f"{title}\n{len(field.points)} cells", y=0, pad=-32, fontsize=10)
    plot.set(ylim=(0, 6), anchor="SE")


first = hoist.solve(hoist.load_case(CASE, {"flow.mach": 2})).fields
last = hoist.solve(hoist.load_case(CASE, {"flow.mach": 5, "continuation.stages": 20})).fields[-1]
titles = "A smeared start", "Faces on the shock", "Upstream dropped", "Mach 2 → 5"
figure, plots = plt.subplots(1, 4, figsize=(9, 3.9), layout="tight", width_ratios=[4, 4, 3, 2.2])
for panel in zip(plots, [first[0], first[1], first[-1], last], titles, strict=True):
    draw(*panel)
figure.savefig(HERE / "method.png", dpi=110)
