"""The paper's double wedge: densities, and how far the shock moves when the mesh changes.

./run python benchmarks/double_wedge.py [FOLDER]
"""

import sys
import time
from pathlib import Path

import numpy as np
from common import hoist, row
from scipy.spatial import KDTree

CASE = Path(__file__).parent.parent / "demos" / "double_wedge" / "case.toml"


def gap(first, second):
    """The greatest distance from one polyline to another."""
    t = np.linspace(0, len(second) - 1, 200_000)
    dense = np.column_stack([np.interp(t, np.arange(len(second)), c) for c in second.T])
    return KDTree(dense).query(first)[0].max()


if __name__ == "__main__":
    began, marks = time.process_time(), []

    def progress(event):
        if isinstance(event, hoist.Notice) and event.text.startswith(("Refining", "Re-meshing")):
            marks.append((event.text, time.process_time() - began))

    result = hoist.solve(CASE, out=(sys.argv[1:] or [None])[0], progress=progress)
    for text, seconds in [*marks, (result.stop_reason, time.process_time() - began)]:
        row(text, f"{seconds:.0f} s")
    for field in result.fields:
        row(field.label, len(field.points), f"peak density {field.values['density'].max():.2f}")

    length, stages = sum(result.case["body"]["lengths"]), result.stages
    twice = next(i for i in range(len(stages)) if stages[i].label == stages[i + 1].label)
    pairs = {
        "across the new mesh": (stages[twice].shock, stages[twice + 1].shock),
        "from coarse to fine": (stages[-1].shock, result.shock),
    }
    for name, shocks in pairs.items():
        row(f"The shock moves {name} by", f"{gap(*shocks) / length:.2%} of the wall's length")
