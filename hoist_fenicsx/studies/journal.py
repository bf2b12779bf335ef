"""The record of a run: its history, its pictures and its last good state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hoist_fenicsx.geometry.simplex import Array
from hoist_fenicsx.meshing.field import MeshField
from hoist_fenicsx.progress import ESTIMATE, Iteration, Notice, Progress
from hoist_fenicsx.studies.problem import State, Values


@dataclass
class Journal:
    """A progress callback that remembers what it passes on.

    Attributes:
        start: The name of the start that was tried last.
        stage: The number of the stage or sweep point in hand.
        shocks: The lead shock at each stage of the first solve, after its parameter values.
        pictures: Milestones of the first solve: a caption, a field and its parameter values.
    """

    progress: Progress
    start: str = "none"
    stage: int = 0
    iterations: int = 0
    state: State | None = None
    history: list[Iteration] = field(default_factory=list)
    shocks: list[tuple[Values, Array]] = field(default_factory=list)
    pictures: list[tuple[str, MeshField, Values]] = field(default_factory=list)

    def __call__(self, event: Iteration | Notice) -> None:
        """Record an event, and pass it on."""
        if isinstance(event, Iteration):
            event = replace(event, stage=self.stage)
            self.history.append(event)
            if event.iteration > 0 and event.phase != ESTIMATE:
                self.iterations += 1
        self.progress(event)

    def say(self, text: str) -> None:
        """Report a milestone."""
        self(Notice(text))

    def new_pictures(self, values: Values) -> Callable[[str, MeshField], None]:
        """Drop the pictures of an earlier start, and return what takes those of the next."""
        self.pictures.clear()
        return lambda caption, field: self.pictures.append((caption, field, values))

    def forget(self) -> None:
        """Begin a new record, so that a result tells of its own solve alone."""
        self.history, self.shocks, self.pictures = [], [], []
        self.stage = self.iterations = 0
