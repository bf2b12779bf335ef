"""One run of a verb, from the case file to the exit code."""

import importlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hoist_fenicsx.case.keys import parse_assignments
from hoist_fenicsx.case.reading import load_case
from hoist_fenicsx.case.schema import Case
from hoist_fenicsx.cli import verdict
from hoist_fenicsx.cli.display import progress_display
from hoist_fenicsx.cli.environment import imports_done
from hoist_fenicsx.cli.exits import Exit, StopSignals, all_arrive, stop_as_asked, stop_unexpectedly
from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.launch import require_dolfinx, start_mpi
from hoist_fenicsx.progress import Iteration, Notice

_VERBS: dict[str, tuple[str, Callable[..., list[str]]]] = {
    "solve": ("solves", verdict.of_result),
    "sweep": ("solves", verdict.of_sweep),
    "optimize": ("optimization", verdict.of_optimum),
    "uq": ("uncertainty", verdict.of_uncertainty),
}
"""The module of each verb's function, which is slow to import, and its closing lines."""


@dataclass(frozen=True)
class Job:
    """What the command line asked for."""

    verb: str
    case_file: Path
    assignments: Sequence[str]
    out: Path | None
    resume: bool
    quiet: bool

    def run(self, signals: StopSignals) -> Exit:
        """Do the job on every rank, and report on the first."""
        comm, errors = None, Screen(sys.stderr)
        try:
            comm = start_mpi().Dup()  # For the way out alone.
            signals.arm()
            if comm.rank > 0:
                errors = Screen(None)
            case = self._load()
            require_dolfinx()
            for study in ("sweep", "optimize", "uq") if self.verb == "solve" else ():
                if getattr(case, study):
                    errors.say(
                        f"Note: [{study}] is ignored by hoist solve. Use hoist {study} to run it."
                    )
            return self._compute(case, Screen(sys.stdout if comm.rank == 0 else None), signals)
        except (Exception, KeyboardInterrupt) as error:
            # A library may have turned the interrupt into an error of its own.
            if signals.code:
                return stop_as_asked(signals.code, comm)
            if isinstance(error, SolveError):
                errors.say(f"Not converged: {error}")
                return Exit.NOT_CONVERGED
            # Nodes may differ in their files, libraries and compilers.
            if isinstance(error, InputError) and (comm is None or all_arrive(comm)):
                errors.say(f"Error: {error}")
                return Exit.BAD_INPUT
            return stop_unexpectedly(error, comm)

    def _load(self) -> Case:
        case = load_case(self.case_file, parse_assignments(self.assignments))
        if self.verb == "sweep" and not case.sweep:
            key = "shock_tube.left.pressure" if case.shock_tube else "flow.mach"
            raise InputError(
                f"{self.case_file} has no [sweep] table. Add one, with a line such as "
                f'"{key}" = [2, 3, 4], or use hoist solve.'
            )
        return case

    def _compute(self, case: Case, screen: Screen, signals: StopSignals) -> Exit:
        module, closing = _VERBS[self.verb]
        run = getattr(importlib.import_module(f"hoist_fenicsx.runs.{module}"), self.verb)
        imports_done()
        out = self.out or self.case_file.with_name(f"{self.case_file.stem}_results")
        with progress_display(Screen(None) if self.quiet else screen) as display:

            def progress(event: Iteration | Notice) -> None:
                signals.check()
                display(event)

            outcome = run(case, out=out, resume=self.resume, progress=progress)
        screen.say("\n".join([*closing(outcome), f"Report: {out / 'report.html'}"]))
        return Exit.CONVERGED if outcome.converged else Exit.NOT_CONVERGED
