"""The share of published thin sections that are read as round and smooth.

./run python benchmarks/airfoils.py FOLDER [SEED]

FOLDER holds files in Selig's order, such as those of the UIUC Airfoil Coordinates Database. Some
that are at most 10% thick are drawn, and rounded to four decimals.
"""

import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
from common import hoist, row

from hoist_fenicsx.geometry.readers.outline import read_outline

DRAWN, THICKEST = 200, 0.1
AHEAD, MISS = 2e-3, 1e-3
"""In chords: how far the nose may lie ahead of the points, and the fit from any of them."""


def thickness(points: np.ndarray) -> float:
    nose, x = points[:, 0].argmin(), np.linspace(0.02, 0.98, 49)
    return np.abs(np.interp(x, *points[nose::-1].T) - np.interp(x, *points[nose:].T)).max()


def fault(points: np.ndarray, path: Path) -> str:
    np.savetxt(path, points, "%.4f")
    body = {"shape": "outline", "file": str(path), "extent": "whole"}
    fit = hoist.load_case({"flow": {"mach": 2}, "body": body}).fit
    if fit.kind != "blunt":
        return f"sharp, of {fit.angles[0]:.0f}°"
    if len(corners := fit.forebody().corners()):
        return f"corners at x = {corners[:, 0].round(3)}"
    if fit.origin[0] < points[:, 0].min() - AHEAD:
        return f"the nose is at x = {fit.origin[0]:.4f}"
    return f"a point is missed by {fit.error:.1e}" if fit.error > MISS else ""


def faults(files: list[Path], scratch: Path):
    for path in files:
        try:
            points = read_outline(path, "x").points
            if thickness(points) <= THICKEST:
                yield path.stem, fault(points, scratch)
        except hoist.InputError as refusal:
            yield path.stem, str(refusal)


if __name__ == "__main__":
    files = sorted(Path(sys.argv[1]).glob("*.dat"))
    np.random.default_rng(int(sys.argv[2]) if sys.argv[2:] else 0).shuffle(files)
    with tempfile.TemporaryDirectory() as folder:
        found = dict(islice(faults(files, Path(folder, "section.dat")), DRAWN))
    for name, why in found.items():
        if why:
            row(name, why)
    row("round and smooth", f"{sum(not why for why in found.values())} of {len(found)}")
