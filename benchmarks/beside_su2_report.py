"""The tables and the plot of the comparison with SU2, from whichever runs have been measured."""

import matplotlib.pyplot as plt
import numpy as np
from beside_su2_cases import CASES

CODES = {"hoist": "hoist", "su2": "SU2"}
COLOURS = {"hoist": "C0", "su2": "C1"}
TARGETS = 1e-2, 3e-3, 1e-3, 2e-4, 1e-5


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def short(error, digits=0):
    return f"{error:.{digits}e}".replace("e-0", "e-")


def seconds_to(case, runs, target, between):
    """The least time to an error within the target, or None.

    A coarse run whose errors happen to cancel does not count: no finer one may be outside the
    target. With ``between``, the time is interpolated between two runs, on logarithmic scales.
    """
    within = []
    for run in reversed(runs):
        error, seconds = case.error(run["outputs"]), run["seconds"]
        if error > target:
            if between and within:
                errors, times = np.log([within[-1], (error, seconds)]).T
                return float(np.exp(np.interp(np.log(target), errors, times)))
            break
        within.append((error, seconds))
    return min((seconds for _, seconds in within), default=None)


def every_run(measured):
    rows = []
    for key, case in CASES.items():
        for code, label in CODES.items():
            for run in measured.get(key, {}).get(code, []):
                name = f"{label}, {run['name']}" + ("" if run["settled"] else ", not settled")
                cost = f"{run['cells']:,}", f"{run['seconds']:.3g}"
                rows.append([case.title, name, *cost, short(case.error(run["outputs"]), 1)])
    return table(["Flow", "Run", "Cells", "CPU seconds", "Error"], rows)


def at_equal_error(measured):
    """SU2 could use any grid between two of its own, but hoist has only whole degrees.

    Where a code falls short of an error, its finest run's time is a lower bound.
    """
    rows = []
    for key, case in CASES.items():
        runs = [measured.get(key, {}).get(code) for code in CODES]
        for target in TARGETS:
            if not all(runs) or target < case.uncertainty:
                continue
            times = (
                seconds_to(case, runs[0], target, False),
                seconds_to(case, runs[1], target, True),
            )
            if not any(times):
                continue
            bounds = [time or some[-1]["seconds"] for time, some in zip(times, runs, strict=True)]
            ours, theirs = ("" if time else "over " for time in times)
            ratio = f"{'under ' if ours else theirs}{float(f'{bounds[1] / bounds[0]:.2g}'):g}"
            cost = f"{ours}{bounds[0]:.3g}", f"{theirs}{bounds[1]:.3g}"
            rows.append([case.title, short(target), *cost, ratio])
    return table(["Flow", "Error", "hoist, s", "SU2, s", "SU2's time over hoist's"], rows)


def draw(measured, path):
    figure, plots = plt.subplots(2, 2, figsize=(9.5, 7.4), layout="constrained")
    for (key, case), plot in zip(CASES.items(), plots.flat, strict=True):
        plot.set(xscale="log", yscale="log", xlabel="CPU seconds", ylabel="relative error")
        plot.set_title(f"{case.title}\n{case.measure}", fontsize=10)
        plot.grid(alpha=0.3)
        for code, label in CODES.items():
            runs = measured.get(key, {}).get(code, [])
            times = [run["seconds"] for run in runs]
            errors = [case.error(run["outputs"]) for run in runs]
            plot.plot(times, errors, "o-", color=COLOURS[code], label=label)
            for run, *at in zip(runs, times, errors, strict=True):
                left = code == "hoist" and run is not runs[-1]
                place = {"xytext": (-6, -3), "ha": "right"} if left else {"xytext": (4, 5)}
                plot.annotate(
                    run["name"],
                    at,
                    textcoords="offset points",
                    fontsize=8,
                    color=COLOURS[code],
                    **place,
                )
        plot.margins(0.28, 0.12)
        low, high = plot.get_ylim()
        low = min(low, case.uncertainty / 2)
        plot.axhspan(low, case.uncertainty, color="0.9", label="the reference's uncertainty")
        plot.set_ylim(low, high)
    figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)
