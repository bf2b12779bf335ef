"""The tables and the plot of the comparison with SU2, from whichever runs have been measured."""

import matplotlib.pyplot as plt
from beside_su2_cases import CASES

CODES = {"hoist": "hoist", "su2": "SU2"}
TARGETS = 1e-2, 2e-3, 5e-4, 1e-4, 1e-5


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def short(error, digits=0):
    return f"{error:.{digits}e}".replace("e-0", "e-")


def seconds_to(case, runs, target):
    """The least time of a run within the target, or None. No finer run may be outside it.

    So a coarse run whose errors happen to cancel does not count.
    """
    times = []
    for run in reversed(runs):
        if case.error(run["outputs"]) > target:
            break
        times.append(run["seconds"])
    return min(times, default=None)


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
    """Where a code falls short of an error, its finest run's time is a lower bound."""
    rows = []
    for key, case in CASES.items():
        runs = [measured.get(key, {}).get(code) for code in CODES]
        for target in TARGETS:
            if not all(runs) or target < case.uncertainty:
                continue
            times = [seconds_to(case, some, target) for some in runs]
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
        for colour, (code, label) in zip(("C0", "C1"), CODES.items(), strict=True):
            runs = measured.get(key, {}).get(code, [])
            times = [run["seconds"] for run in runs]
            errors = [case.error(run["outputs"]) for run in runs]
            plot.plot(times, errors, "o-", color=colour, label=label)
            for run, *at in zip(runs, times, errors, strict=True):
                plot.annotate(
                    run["name"], at, (6, 3), textcoords="offset points", fontsize=8, color=colour
                )
        plot.margins(0.2, 0.1)
        low, high = plot.get_ylim()
        low = min(low, case.uncertainty / 2)
        plot.axhspan(low, case.uncertainty, color="0.9", label="the reference's uncertainty")
        plot.set_ylim(low, high)
    figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)
