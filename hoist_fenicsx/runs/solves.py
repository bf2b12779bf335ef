"""The two plain entry points: solve a case, or sweep it."""

from os import PathLike

from mpi4py import MPI

from hoist_fenicsx.case.reading import CaseSource
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.messages import show
from hoist_fenicsx.progress import Notice, Progress, silent
from hoist_fenicsx.results import write
from hoist_fenicsx.results.model import Result, Sweep
from hoist_fenicsx.results.times import read_times
from hoist_fenicsx.runs.batch import Batch
from hoist_fenicsx.runs.case_run import CaseRun, loaded
from hoist_fenicsx.runs.folder import OutputFolder
from hoist_fenicsx.runs.lock import alone_in_folder
from hoist_fenicsx.runs.resuming import with_stored_fit


@alone_in_folder
def solve(
    case: CaseSource,
    *,
    law: Euler | None = None,
    gas: Gas | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve the flow at the case's own values. Every rank calls it, and gets the result.

    Args:
        case: A `Case`, the path of a case file, or its tables as nested dictionaries.
        law: A subclass of `Euler` to solve in the place of the plain equations.
        gas: A subclass of `Gas` to take the place of the perfect gas.
        out: A folder for the result files; without it, none is written.
        resume: Go on from the checkpoint in that folder, if there is one.
        progress: Called on every rank with each `Iteration` and `Notice`.
        comm: The ranks that share the work; by default, all.

    Returns:
        The result. If the solve fails, ``converged`` is false and it holds the last good state.

    Raises:
        InputError: The case or the folder cannot be used, or another run is writing there.
    """
    comm = comm or MPI.COMM_WORLD
    run = CaseRun(with_stored_fit(loaded(case, law, gas), out, resume, comm), [{}], comm, progress)
    folder = OutputFolder(run, "solve", out, resume, comm)
    run.pipeline.on_state = folder.save
    if folder.states:
        run.adopt(folder.states[-1])
    result = run.single({}, first=True)
    folder.write(lambda path: write.write_result(result, path))
    return result


@alone_in_folder
def sweep(
    case: CaseSource,
    *,
    law: Euler | None = None,
    gas: Gas | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress = silent,
    comm: MPI.Comm | None = None,
) -> Sweep:
    """Solve at every point of the case's ``[sweep]`` table, each from a near neighbour.

    The arguments are those of `solve`. A point that fails is recorded, and the rest go on.
    """
    comm = comm or MPI.COMM_WORLD
    case = with_stored_fit(loaded(case, law, gas), out, resume, comm).only("sweep")
    if not (listed := case.sweep_points()):
        raise InputError('The case has no [sweep] table. Add one, such as "flow.mach" = [2, 3].')
    _require_times(case, listed, progress)
    batch = Batch(case, "sweep", listed, out, resume, progress, comm)
    outcome = Sweep(batch.solve(), batch.last())
    batch.folder.write(lambda path: write.write_sweep(outcome, path))
    return outcome


def _require_times(case: Case, listed: list[dict[str, float]], progress: Progress) -> None:
    """Refuse times that a heat load depends on and cannot be trusted, before any solve."""
    if case.wall is None or case.wall.temperature == "adiabatic":
        return
    columns = {column.name: column.cells for column in case.notes}
    marks = {column.name: column.decimal_mark for column in case.notes}
    if (times := read_times(columns, marks, listed)) is None:
        return
    if times.row is not None:
        raise InputError(
            f"{case.rows.place(times.row)}, {times.fault} The heat load depends on it; for a table "
            "without one, put the word note in that column's heading."
        )
    if times.fault:
        progress(Notice(f"There will be no heat load: {times.fault}"))
    else:
        progress(Notice(f"The heat load is taken over the column {show(times.heading)}"))
