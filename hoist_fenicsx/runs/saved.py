"""A results folder, opened again without a solve."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.tables import Discretization, Solver
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.case_flow import CaseFlow
from hoist_fenicsx.progress import silent
from hoist_fenicsx.results import reading
from hoist_fenicsx.results.checkpoint import Checkpoint, read_checkpoint
from hoist_fenicsx.results.folder import CHECKPOINT, PARTS, REPORT, SUMMARY
from hoist_fenicsx.results.model import Result
from hoist_fenicsx.results.report.page import write_report
from hoist_fenicsx.results.states import OtherLayoutError
from hoist_fenicsx.runs.case_run import CaseRun
from hoist_fenicsx.studies.problem import State

_NOT_IN_OUTPUTS = {
    "source",
    "viscous_source",
    "scalars",
    "initial_guess",
    "numerical_flux",
    "positive",
}
"""The methods of a user's law that no output of a solved state depends on."""
_UNFINISHED = "The run was stopped before its end. Add --resume to go on."


class SavedRun:
    """What a folder holds.

    Attributes:
        flow: The flow and its last state, if the run got that far.
        result: The verdict and the numbers as the run gave them, with the final field.
    """

    def __init__(self, folder: Path) -> None:
        """Read the summary and the checkpoint. A run that failed or was stopped may lack one."""
        self.folder = folder = folder.parent if folder.name in (SUMMARY, CHECKPOINT) else folder
        judged, saved = ((folder / name).is_file() for name in (SUMMARY, CHECKPOINT))
        if not (judged or saved):
            raise InputError(
                f"{folder} holds no results. Give the folder that a run wrote, such as "
                "case_results."
            )
        checkpoint = read_checkpoint(folder, "Solve the case again.") if saved else None
        self._points = checkpoint.points if checkpoint else ()
        self.flow: tuple[CaseFlow, State] | None = None
        drawn = None
        if checkpoint and (opened := _opened(checkpoint)):
            run, state = opened
            self.flow, drawn = (run.flow, state), run.stopped(state, _UNFINISHED)
        self._summary: Mapping[str, Any]
        told, self._summary = reading.read_summary(folder) if judged else (None, {})
        if told and drawn and ((folder / PARTS).exists() or not _same_state(told, drawn)):
            told, self._summary = None, {}  # A resumed run has gone on since.
        if told and drawn:
            shown = "shock", "wall", "profile", "stagnation_line", "fields"
            told = replace(told, **{name: getattr(drawn, name) for name in shown})
        elif drawn:
            told = replace(drawn, checks=(), stop_reason=_UNFINISHED)
        if told is None:
            raise InputError(f"The run in {folder} has no solution yet. Go on with --resume.")
        self.result = told

    def write_report(self) -> Path:
        """Write the page again."""
        result = reading.with_history(self.result, self.folder) if self._summary else self.result
        study = reading.study_of(result, self._points, self._summary, self.folder)
        write_report(result, study, self.folder)
        return self.folder / REPORT


def _same_state(told: Result, drawn: Result) -> bool:
    return (told.parameters, told.unknowns) == (drawn.parameters, drawn.unknowns)


def _opened(checkpoint: Checkpoint) -> tuple[CaseRun, State] | None:
    """The last state, and a run with its domain but no setting that needs files or memory."""
    if not checkpoint.states:
        return None
    law = checkpoint.case.get("law", {})
    unused = _NOT_IN_OUTPUTS if checkpoint.case.get("wall") else {*_NOT_IN_OUTPUTS, "viscous_flux"}
    if own := sorted(set(law.get("redefines", ())) - unused):
        raise InputError(
            f"{checkpoint.path.parent} was solved with {law['name']}, whose own {own[0]} the "
            "command line does not have. Use the files that the run wrote, or result.functions."
        )
    if name := checkpoint.case.get("gas", {}).get("name"):
        raise InputError(
            f"{checkpoint.path.parent} was solved with {name}, a gas that the command line does "
            "not have. Use the files that the run wrote, or result.functions."
        )
    damaged = InputError(f"{checkpoint.path} is damaged. Solve the case again.")
    try:
        case = load_case(checkpoint.case)
        mesh = case.mesh.model_copy(update={"as_given": None, "size": None, "refine": 0})
        plain = {"mesh": mesh, "discretization": Discretization(), "solver": Solver()}
        points = {
            "sweep": case.sweep_points(),
            "optimize": [dict(point.values) for point in checkpoint.points[:1]],
            "uq": [dict(point.values) for point in checkpoint.points],
        }.get(checkpoint.verb)
        run = CaseRun(case.model_copy(update=plain), points or [{}], MPI.COMM_SELF, silent)
        run.journal.start = checkpoint.start
        return run, run.flow.unpack(checkpoint.states[-1])
    except (InputError, KeyError, OtherLayoutError):
        raise damaged from None
