"""Progress: a live status line on a terminal, and a few plain lines in a log."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.progress import Iteration, Notice, Progress

_ITERATIONS_PER_LINE = 10
_LONGEST_SILENCE = 30.0


@contextmanager
def progress_display(screen: Screen) -> Iterator[Progress]:
    """A progress callback that suits the screen."""
    if screen.isatty() and os.environ.get("TERM", "").lower() not in ("dumb", "unknown"):
        with _status_line(screen) as progress:
            yield progress
    else:
        log = Log(screen)
        try:
            yield log
        finally:
            log.flush()


class Log:
    """Writes every notice, every tenth iteration, and the last iteration of each solve.

    An iteration that follows a long silence is written too, so that a slow run shows life.
    """

    def __init__(self, screen: Screen, clock: Callable[[], float] = time.monotonic) -> None:
        self._screen = screen
        self._clock = clock
        self._last_written = clock()
        self._held: Iteration | None = None

    def __call__(self, event: Iteration | Notice) -> None:
        if isinstance(event, Notice):
            self.flush()
            self._write(event.text)
            return
        if self._held and not _follows(event, self._held):
            self.flush()
        self._held = event
        due = event.iteration > 0 and event.iteration % _ITERATIONS_PER_LINE == 0
        if due or self._clock() - self._last_written > _LONGEST_SILENCE:
            self.flush()

    def flush(self) -> None:
        """Write the latest iteration, if it was held back."""
        if self._held:
            self._write(f"  {_describe(self._held)}")
            self._held = None

    def _write(self, text: str) -> None:
        self._screen.say(text)
        self._last_written = self._clock()


@contextmanager
def _status_line(screen: Screen) -> Iterator[Progress]:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console = Console(file=cast(TextIO, screen), force_terminal=True)
    spinner = Spinner("line", Text("working"))

    def show(event: Iteration | Notice) -> None:
        if isinstance(event, Notice):
            spinner.update(text=Text("working"))
            console.print(Text(screen.plain(event.text)))
        else:
            spinner.update(text=Text(screen.plain(_describe(event))))

    with Live(spinner, console=console, transient=True):
        yield show


def _follows(event: Iteration, earlier: Iteration) -> bool:
    same_solve = (event.phase, event.stage) == (earlier.phase, earlier.stage)
    return same_solve and event.iteration > earlier.iteration


def _describe(event: Iteration) -> str:
    parts = [f"{event.phase} {event.iteration:3d}", f"|r| {event.residual:.2e}"]
    if event.enriched_residual is not None:
        parts.append(f"|R| {event.enriched_residual:.2e}")
    if event.step is not None:
        parts.append(f"step {event.step:.2g}")
    parts.append(f"{event.cells} cells")
    return "  ".join(parts)
