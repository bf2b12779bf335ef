"""A run's output folder, which the first rank alone touches."""

import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from hoist_fenicsx.case import stored
from hoist_fenicsx.case.driver import Driver
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.checkpoint import read_checkpoint, write_checkpoint
from hoist_fenicsx.results.folder import prepare_folder
from hoist_fenicsx.results.model import SweepPoint
from hoist_fenicsx.results.write import write_sweep_table
from hoist_fenicsx.studies.problem import State

_WORK_PER_SAVE = 10
"""Progress is saved only after this many times as long as the last saving took."""


class OutputFolder:
    """Collective access to the folder. Without a path, nothing is read or written.

    Attributes:
        state: The checkpoint's state, when resuming.
        points: Its finished sweep points.
    """

    def __init__(self, driver: Driver, path: str | PathLike[str] | None, resume: bool) -> None:
        """Read the checkpoint, or move earlier results aside."""
        self._driver, self._path = driver, None if path is None else Path(path)
        self._next_save = 0.0
        self.state: State | None = None
        self.points: Sequence[SweepPoint] = ()
        if resume:
            if path is None:
                raise InputError("resume needs the folder of the earlier run. Give it as out.")
            checkpoint = self.write(read_checkpoint)
            stored.require_same_case(checkpoint, driver.case)
            self.state = driver.unpack(checkpoint.state)
            self.points, driver.journal.start = checkpoint.points, checkpoint.start
            driver.journal.say("Resuming from the checkpoint")
        if moved := self.write(lambda folder: prepare_folder(folder, resume=resume)):
            driver.journal.say(f"Earlier results were moved to {moved}")

    def write(self, action: Callable[[Path], Any]) -> Any:
        """Act on the folder from the first rank; every rank gets the answer or the error."""
        if self._path is None:
            return None
        answer = None
        if self._driver.comm.rank == 0:
            try:
                answer = action(self._path)
            except InputError as error:
                answer = error
        answer = self._driver.comm.bcast(answer)
        if isinstance(answer, InputError):
            raise answer
        return answer

    def save(self, state: State | None, points: Sequence[SweepPoint] = ()) -> None:
        """Save the work so far."""

        def action(folder: Path) -> None:
            if (began := time.perf_counter()) < self._next_save:
                return
            if points:
                write_sweep_table(points, folder)
            write_checkpoint(self._driver.brief(state, "Unfinished."), folder, points)
            self._next_save = began + _WORK_PER_SAVE * (time.perf_counter() - began)

        self.write(action)
