"""OpenFOAM's rhoCentralFoam on the cylinder, with the advantages that a careful user gives it.

The grid is fitted to the true shock, time steps are local, each run starts from the one before, and
a run ends once it has settled. `peer_case` holds the settings. It needs Debian's `openfoam`.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from process import ONE_CORE
from scipy.interpolate import BarycentricInterpolator
from scipy.signal import detrend

HERE = Path(__file__).parent
TABLE = tomllib.loads((HERE / "reference.toml").read_text())["spectral"]
GAMMA = 1.4
ROOM = 1.2
"""The grid's depth over the shock layer's."""
SAMPLES = 10
"""Solutions that are averaged, since the flow never comes quite to rest."""
SETTLED = 1e-3
"""The relative change between two averages that ends a run, unless the noise is greater."""


@dataclass
class Run:
    """The means over a run's end, its last fields (across, along, component), and its cost."""

    mach: float
    standoff: float
    drag: float
    fields: dict
    steps: int
    seconds: float


def true(name, mach):
    """A column of the reference table for the cylinder, at any Mach number from 3 to 20."""
    inverse_square = 1 / np.square(TABLE["mach"][1:])
    return float(BarycentricInterpolator(inverse_square, TABLE["cylinder"][name][1:])(mach**-2))


def error(mach, standoff, drag):
    """The greater of the two relative errors."""
    return max(abs(standoff / true("standoff", mach) - 1), abs(drag / true("drag", mach) - 1))


def refinement(mach, levels):
    """Runs on 600 cells, then on four times as many, and so on; the seconds add up."""
    runs = [settle(mach, 20, 30)]
    for level in range(1, levels):
        start = {name: np.kron(v, np.ones((2, 2, 1))) for name, v in runs[-1].fields.items()}
        runs.append(settle(mach, 20 << level, 30 << level, start))
        runs[-1].seconds += runs[-2].seconds
    return runs


def neighbour(run, mach):
    """The run at a nearby Mach number, from this one's fields scaled cell for cell."""
    ratio, (p, T, U) = mach / run.mach, (run.fields[name] for name in "pTU")
    start = {"p": 1 + (p - 1) * ratio**2, "T": 1 + (T - 1) * ratio**2, "U": U * ratio}
    return settle(mach, *p.shape[:2], start)


def settle(mach, across, along, start=None):
    """Mesh, and march until stand-off and drag have settled."""
    interval = 3 * across
    with tempfile.TemporaryDirectory() as scratch:
        case = Path(shutil.copytree(HERE / "peer_case", Path(scratch) / "case"))
        _describe(case, mach, across, along, interval, start)
        began = time.perf_counter()
        if _launch("blockMesh", case).wait():
            raise RuntimeError((case / "log").read_text())
        points = _numbers(case / "constant/polyMesh/points", (2, across + 1, along + 1, 3))[0]
        solver, history = _launch("rhoCentralFoam", case), []
        try:
            while (means := _settled(history)) is None:
                folder = _written(solver, case, interval * (len(history) + 1))
                fields = {name: _numbers(folder / name, (across, along, -1)) for name in "pTU"}
                history.append(_outputs(mach, points, fields))
        finally:
            solver.kill()
            solver.wait()
        return Run(mach, *means, fields, interval * len(history), time.perf_counter() - began)


def _settled(history):
    if len(history) < 2 * SAMPLES:
        return None
    recent = np.array(history[-2 * SAMPLES :])
    before, now = recent.reshape(2, SAMPLES, -1).mean(axis=1)
    noise = detrend(recent, axis=0).std(axis=0)
    return now if np.all(np.abs(now - before) < np.maximum(SETTLED * now, noise)) else None


def _describe(case, mach, across, along, interval, start):
    """Write the two files that the case includes."""
    nose, height = -1 - ROOM * true("standoff", mach), 1 + ROOM * (true("shock_height", mach) - 1)
    t = np.linspace(0, 1, 41)[1:-1]
    back, front = (np.column_stack([nose * (1 - t**2), height * t, 0 * t + z]) for z in (0, 1))
    speed = mach * GAMMA**0.5
    run = {"nose": nose, "height": height, "backCurve": _list(back), "frontCurve": _list(front)}
    run |= {"across": across, "along": along, "interval": interval, "speed": speed}
    fields = {"p": "uniform 1", "T": "uniform 1", "U": f"uniform ({speed} 0 0)"}
    for name, values in (start or {}).items():
        kind = "vector" if name == "U" else "scalar"
        fields[name] = f"nonuniform List<{kind}> {_list(values.reshape(across * along, -1))}"
    (case / "run").write_text("".join(f"{key} {value};\n" for key, value in run.items()))
    (case / "start").write_text("".join(f"start_{key} {value};\n" for key, value in fields.items()))


def _list(rows):
    items = (" ".join(map(repr, row)) for row in rows.tolist())
    return "(" + "\n".join(f"({item})" if " " in item else item for item in items) + ")"


def _launch(program, case):
    # The allocator's settings spare it a fifth of its time; hoist sets the same.
    tuned = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | tuned | dict(os.environ)
    with (case / "log").open("w") as log:
        child = subprocess.Popen([program, "-case", case], env=environment, stdout=log, stderr=log)
    os.sched_setaffinity(child.pid, ONE_CORE)
    return child


def _written(solver, case, step):
    """The folder of a step, once the solver has gone past it."""
    while True:
        with (case / "log").open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
            tail = log.read()
        if any(int(now) > step for now in re.findall(rb"\nTime = (\d+)\n", tail)):
            return case / str(step)
        if solver.poll() is not None:
            raise RuntimeError(f"rhoCentralFoam ended before it settled:\n{tail.decode()}")
        time.sleep(0.02)


def _numbers(path, shape):
    """The first list in a binary file."""
    content = path.read_bytes()
    head = re.search(rb"\n(\d+)\n\(", content)
    width = 1 if b"volScalarField" in content[: head.start()] else 3
    return np.frombuffer(content, float, int(head[1]) * width, head.end()).reshape(shape)


def _outputs(mach, points, fields):
    """The stand-off, where the density on the axis is halfway up its jump, and the drag."""
    p = fields["p"][..., 0]
    density = p[:, 0] / fields["T"][:, 0, 0]
    halfway = (1 + (GAMMA + 1) / (GAMMA - 1 + 2 / mach**2)) / 2
    depth = -1 - np.convolve(points[:, 0, 0], [0.5, 0.5], "valid")
    ahead = min(np.argmax(density < halfway), len(depth) - 1) or len(depth) - 1
    pair = [ahead, ahead - 1]
    drag = np.sum((p[0] - 1) * np.diff(points[0, :, 1])) * 2 / (GAMMA * mach**2)
    return np.interp(halfway, density[pair], depth[pair]), drag
