"""A run's output folder, and the saved solutions that a run may begin with."""

import os
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.flows.case_flow import CaseFlow
from hoist_fenicsx.ranks import on_first_rank
from hoist_fenicsx.results import states
from hoist_fenicsx.results.checkpoint import Checkpoint, Parts, read_checkpoint, write_checkpoint
from hoist_fenicsx.results.folder import CHECKPOINT, prepare_folder
from hoist_fenicsx.results.points import SweepPoint
from hoist_fenicsx.results.tables import GrowingTable
from hoist_fenicsx.runs.case_run import CaseRun
from hoist_fenicsx.runs.resuming import require_same_case, require_same_kind, require_same_law
from hoist_fenicsx.studies.problem import State

_WORK_PER_SAVE = 10
"""A solve's progress is saved only after this many times as long as the last saving took."""


def saved_start(flow: CaseFlow, comm: MPI.Comm) -> list[State]:
    """The solution that ``start.file`` names, if the case has that key and can use it."""
    if (name := flow.case.start.file) is None:
        return []
    advice = "Set start.file to the results folder of an earlier run, or remove it."
    checkpoint = on_first_rank(comm, lambda: read_checkpoint(Path(name), advice))
    require_same_kind(checkpoint, flow.case)
    try:
        # The final time of a tube is this case's own.
        state = flow.unpack({k: v for k, v in checkpoint.states[-1].items() if k != "reach"})
    except states.OtherLayoutError:
        flow.journal.say("The saved solution has another domain or symmetry, so it is not used")
        return []
    flow.journal.start = "saved"
    flow.journal.say(f"Starting from the solution in {checkpoint.path}")
    return [replace(state, error_estimate=None)]


class OutputFolder:
    """Collective access to the folder. Without a path, nothing is written.

    Attributes:
        states: Those of the checkpoint when resuming, the latest last; or else of ``start.file``.
        points: The checkpoint's finished points.
    """

    def __init__(
        self,
        run: CaseRun,
        verb: str,
        path: str | PathLike[str] | None,
        resume: bool,
        comm: MPI.Comm,
        group: int = 0,
    ) -> None:
        """Read the checkpoint, or move earlier results aside. The run has one group's ranks."""
        # The run calls `save`, and in a circle of references its factors would outlive it.
        self._run, self._comm = weakref.proxy(run), comm
        self._path = None if path is None else Path(path)
        self._next_save = 0.0
        found = self._resumed(verb) if resume else None
        self.states: list[State] = []
        for arrays in found.states if found else []:
            with suppress(states.OtherLayoutError):
                self.states.append(run.flow.unpack(arrays))
        self.states = self.states or saved_start(run.flow, comm)
        found = found if found and found.verb == verb else None
        self.points = found.points if found else ()
        if moved := self.write(lambda folder: prepare_folder(folder, resume=found is not None)):
            run.journal.say(f"Earlier results were moved to {moved}")
        if self._path is None:
            return
        if found is None:
            brief = run.brief(self.states[-1] if self.states else None, "")
            found = Checkpoint.of(brief, self._path, verb)
            if brief.state or verb != "solve":
                on_first_rank(comm, found.write)
        self._parts = Parts(found, group)
        self._table = GrowingTable(self._path, verb, run.flow.case.as_dict())

    def write(self, action: Callable[[Path], Any]) -> Any:
        """Act on the folder from the first rank; every rank gets the answer or the error."""
        path = self._path
        return None if path is None else on_first_rank(self._comm, lambda: action(path))

    def save(self, state: State) -> None:
        """Save the state of a solve."""

        def action(folder: Path) -> None:
            if (began := time.perf_counter()) >= self._next_save:
                write_checkpoint(self._run.brief(state, "Unfinished."), folder)
                self._next_save = began + _WORK_PER_SAVE * (time.perf_counter() - began)

        self.write(action)

    def record(self, point: SweepPoint, state: State | None) -> None:
        """Save a finished point, and the state to go on from. Its group's ranks call this."""
        flow = self._run.flow
        if self._path is not None:
            arrays = flow.pack(state) if state else {}
            on_first_rank(flow.comm, lambda: self._parts.add(point, flow.journal.start, arrays))

    def tabulate(self, *points: SweepPoint) -> None:
        """Add rows to the table of points, if this is the first rank."""
        if self._path is not None and self._comm.rank == 0 and points:
            self._table.add(points)

    def _resumed(self, verb: str) -> Checkpoint | None:
        if self._path is None:
            raise InputError("resume needs the folder of the earlier run. Give it as out.")
        journal = self._run.journal
        if not self.write(lambda folder: os.path.lexists(folder / CHECKPOINT)):
            journal.say(f"{self._path} has no checkpoint yet, so the run starts at its beginning")
            return None
        checkpoint: Checkpoint = self.write(read_checkpoint)
        require_same_case(checkpoint, self._run.flow.case, verb)
        require_same_law(checkpoint, self._run.flow.digest)
        journal.start = checkpoint.start
        journal.say("Resuming from the checkpoint")
        return checkpoint
