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
from hoist_fenicsx.cli.exits import Exit, all_arrive, stop_on_sigterm, stop_unexpectedly
from hoist_fenicsx.cli.screen import Screen
from hoist_fenicsx.errors import InputError, SolveError
from hoist_fenicsx.launch import require_dolfinx, start_mpi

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

    def run(self) -> Exit:
        """Do the job on every rank, and report on the first."""
        comm, errors = None, Screen(sys.stderr)
        try:
            stop_on_sigterm()
            comm = start_mpi().Dup()  # For the way out alone.
            if comm.rank > 0:
                errors = Screen(None)
            case = self._load()
            require_dolfinx()
            for study in ("sweep", "optimize", "uq") if self.verb == "solve" else ():
                if getattr(case, study):
                    errors.say(
                        f"Note: [{study}] is ignored by hoist solve. Use hoist {study} to run it."
                    )
            return self._compute(case, Screen(sys.stdout if comm.rank == 0 else None))
        except InputError as error:
            # Nodes may differ in their files, libraries and compilers.
            if comm is not None and not all_arrive(comm):
                return stop_unexpectedly(error, comm)
            errors.say(f"Error: {error}")
            return Exit.BAD_INPUT
        except SolveError as error:
            errors.say(f"Not converged: {error}")
            return Exit.NOT_CONVERGED
        except (Exception, KeyboardInterrupt) as error:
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

    def _compute(self, case: Case, screen: Screen) -> Exit:
        module, closing = _VERBS[self.verb]
        run = getattr(importlib.import_module(f"hoist_fenicsx.runs.{module}"), self.verb)
        imports_done()
        stop_on_sigterm()
        out = self.out or self.case_file.with_name(f"{self.case_file.stem}_results")
        with progress_display(Screen(None) if self.quiet else screen) as progress:
            outcome = run(case, out=out, resume=self.resume, progress=progress)
        screen.say("\n".join([*closing(outcome), f"Report: {out / 'report.html'}"]))
        return Exit.CONVERGED if outcome.converged else Exit.NOT_CONVERGED
