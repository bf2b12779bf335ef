"""The record of a run: its history, its pictures and its last good state."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from hoist_fenicsx.errors import SolveError
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import ESTIMATE, Iteration, Notice, Progress
from hoist_fenicsx.results.model import Stage
from hoist_fenicsx.studies.problem import State, Values


@dataclass
class Journal:
    """A progress callback that remembers what it passes on.

    Attributes:
        start: The name of the start that was tried last.
        stage: The number of the stage or sweep point in hand.
        pictures: Milestones of the first solve: a caption, a field and its parameter values.
    """

    progress: Progress
    start: str = "none"
    stage: int = 0
    iterations: int = 0
    state: State | None = None
    history: list[Iteration] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    pictures: list[tuple[str, MeshField, Values]] = field(default_factory=list)

    def __call__(self, event: Iteration | Notice) -> None:
        """Record an event, and pass it on."""
        if isinstance(event, Iteration):
            event = replace(event, stage=self.stage)
            self.history.append(event)
            self.iterations += event.iteration > 0 and event.phase != ESTIMATE
        self.progress(event)

    def say(self, text: str) -> None:
        """Report a milestone."""
        self(Notice(text))

    def first_of(self, starts: Iterable[tuple[str, str, Callable[[], State]]], where: str) -> State:
        """Try starts in turn: each has a name in the summary, words in the log, and a function."""
        reasons = []
        for self.start, text, attempt in starts:
            self.say(f"{text} at {where}")
            try:
                return attempt()
            except SolveError as error:
                reasons.append(f"{self.start}: {error}")
                self.say(f"That start failed: {error}")
        raise SolveError(f"no start succeeded ({'; '.join(dict.fromkeys(reasons))})")
