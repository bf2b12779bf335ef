"""Time to an answer, beside OpenFOAM's rhoCentralFoam. Whole processes, on one core.

    ./run python benchmarks/speed.py [PART ...]

The parts are peer, errors, size, paper, reduction and shares; by default, all. Their tables and
plot go to speed_results. The first two need Debian's openfoam package. Keep the machine idle.
"""

import os
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import peer
from process import DEMOS, hoist, median, warm

OUT = Path("speed_results")
CYLINDER = 'flow.mach = 3\nbody.shape = "cylinder"\n'
SWEEP = "sweep.flow.mach={from=3, to=10, count=100}"
SETTINGS = {"p = 1": ["discretization.order=1"], "p = 2": ["discretization.order=2"], "default": []}


def error(mach, outputs):
    return peer.error(mach, float(outputs["standoff"]), float(outputs["drag_coefficient"]))


def beside_peer(rounds=5):
    """The two codes take turns, since a shared machine's speed drifts."""
    demo = DEMOS / "cylinder" / "case.toml"
    for case in (CYLINDER, demo):
        hoist("solve", case)
    runs = {
        "Default solve": lambda: median(hoist("solve", CYLINDER) for _ in range(5)),
        "The same, empty form cache": lambda: hoist("solve", CYLINDER, cold=True),
        "The same, on every core": lambda: hoist(
            "solve", CYLINDER, cold=True, cores=os.sched_getaffinity(0)
        ),
        "The paper's cylinder": lambda: hoist("solve", demo),
    }
    theirs, neighbours, sweeps, ours = [], [], [], {name: [] for name in runs}
    for _ in range(rounds):
        theirs.append(peer.refinement(3, 2)[-1])
        for name, run in runs.items():
            ours[name].append(run())
        before = neighbours[-1] if neighbours else theirs[0]
        neighbours.append(peer.neighbour(before, before.mach + 7 / 99))
        sweeps.append(hoist("sweep", CYLINDER, SWEEP))

    def line(name, mine, other, points, worst):
        seconds, ratios = median(mine).seconds / points, _ratios(other, mine, points)
        return name, f"{seconds:.3g}", f"{worst:.0e}", *_cells(median(other)), ratios

    yield "Run", "Seconds", "Error", "OpenFOAM: seconds", "error", "Times faster (range)"
    for name, mine in ours.items():
        yield line(name, mine, theirs, 1, error(3, mine[0].summary))
    worst = max(error(float(row["flow.mach"]), row) for row in sweeps[0].rows)
    yield line("One of 100 points, Mach 3 to 10", sweeps, neighbours, 100, worst)


def _ratios(theirs, ours, points):
    ratios = [points * a.seconds / b.seconds for a, b in zip(theirs, ours, strict=True)]
    return f"{np.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"


def _cells(run):
    return f"{run.seconds:.3g}", f"{peer.error(run.mach, run.standoff, run.drag):.0e}"


def error_against_time():
    yield "Mach", "Code", "Cells", "Seconds", "Error"
    figure, plots = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, sharey=True, layout="tight")
    for mach, plot in zip((3, 10), plots, strict=True):
        ours, theirs = {}, {}
        for name, settings in SETTINGS.items():
            run = warm("solve", CYLINDER, f"flow.mach={mach}", *settings, repeats=5)
            ours[name] = run.seconds, error(mach, run.summary)
            cells = run.summary["cells"]
            yield mach, f"hoist, {name}", cells, f"{run.seconds:.3g}", f"{ours[name][1]:.0e}"
        for run in peer.refinement(mach, 3):
            cells = f"{run.fields['p'].size:,}"
            theirs[cells] = run.seconds, peer.error(mach, run.standoff, run.drag)
            yield mach, "rhoCentralFoam", cells, *_cells(run)
        for label, points in (("hoist", ours), ("rhoCentralFoam, by its cells", theirs)):
            plot.loglog(*zip(*points.values(), strict=True), "o-", label=label)
            for name, at in points.items():
                plot.annotate(name, at, (6, 2), textcoords="offset points", fontsize=8)
        plot.set(title=f"Cylinder at Mach {mach}", xlabel="seconds on one core", xlim=(0.5, 300))
        plot.set_ylim(5e-8, 1e-1)
        plot.grid(alpha=0.3)
    plots[0].set_ylabel("relative error of stand-off or drag")
    plots[0].legend(loc="lower right")
    figure.savefig(OUT / "speed.png", dpi=110)


def reduction():
    import full_domain

    yield "Mesh", "Cells", "Seconds a point", "Times faster", "Error"
    rows = list(full_domain.compare())
    for name, cells, seconds, worst in rows:
        yield name, cells, f"{seconds:.2g}", f"{rows[0][2] / seconds:.2g}", f"{worst:.0e}"


def time_by_part():
    from shares import shares

    yield "Part", "Share"
    yield from ((part, f"{share:.0%}") for part, share in shares().items())


def size():
    yield "Cells at p = 3", "Solver, s", "Process, s", "Peak MB"
    for length in (0.6, 0.2, 0.064):
        run = warm("solve", CYLINDER, "discretization.order=3", f"mesh.size={length}")
        solver, cells = run.summary["seconds"], run.summary["cells"]
        yield f"{cells:,}", f"{solver:.2g}", f"{run.seconds:.3g}", f"{run.megabytes:,.0f}"


def paper():
    """The two long experiments run once, so they may include some compiling."""
    yield "Demo", "Final cells", "Seconds", "Peak MB"
    runs = [("cylinder", "solve", warm), ("shock_tube", "sweep", warm)]
    for name, verb, timed in [
        *runs,
        ("sphere_3d", "solve", hoist),
        ("double_wedge", "solve", hoist),
    ]:
        run = timed(verb, DEMOS / name / "case.toml")
        yield (
            f"`{name}`",
            f"{run.summary['cells']:,}",
            f"{run.seconds:.0f}",
            f"{run.megabytes:,.0f}",
        )


PARTS = {
    "peer": beside_peer,
    "errors": error_against_time,
    "size": size,
    "paper": paper,
    # These load DOLFINx here, which would then count toward the peak memory of every child.
    "reduction": reduction,
    "shares": time_by_part,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if not set(chosen) <= PARTS.keys():
        sys.exit(__doc__)
    if {"peer", "errors"} & set(chosen) and not shutil.which("rhoCentralFoam"):
        sys.exit("rhoCentralFoam is missing. Run: apt-get install openfoam")
    OUT.mkdir(exist_ok=True)
    for part in (part for part in PARTS if part in chosen):
        lines = []
        for cells in PARTS[part]():
            new = [cells] if lines else [cells, ["---"] * len(cells)]
            lines += [f"| {' | '.join(map(str, row))} |" for row in new]
            print(*lines[-len(new) :], sep="\n", flush=True)
        (OUT / f"{part}.md").write_text("\n".join([*lines, ""]))
        print()
