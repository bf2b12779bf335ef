"""A case as a function of its parameters, for a user's own optimiser or sampler."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from mpi4py import MPI

from hoist_fenicsx.case.reading import CaseSource
from hoist_fenicsx.case.study_tables import members
from hoist_fenicsx.errors import InputError
from hoist_fenicsx.laws.euler import Euler
from hoist_fenicsx.laws.gases.own import Gas
from hoist_fenicsx.messages import shorten, show
from hoist_fenicsx.progress import Progress, silent
from hoist_fenicsx.results.model import Result
from hoist_fenicsx.runs.case_run import CaseRun, loaded
from hoist_fenicsx.runs.folder import saved_start
from hoist_fenicsx.runs.resuming import with_stored_fit


class Model:
    """Maps parameter values to a `Result`. Each call starts from the last one that converged.

    Attributes:
        case: The case, which gives every value that a call does not.
    """

    def __init__(
        self,
        case: CaseSource,
        *,
        law: Euler | None = None,
        gas: Gas | None = None,
        progress: Progress = silent,
        comm: MPI.Comm | None = None,
    ) -> None:
        """The arguments are those of `solve`. Nothing is solved yet."""
        self._progress, self._comm = progress, comm or MPI.COMM_WORLD
        self.case = with_stored_fit(loaded(case, law, gas), None, False, self._comm).only()
        self._run: CaseRun | None = None

    def __call__(self, values: Mapping[str, Any] | None = None) -> Result:
        """Solve at values such as ``{"flow.mach": 4}``. A list, such as the heights, may be whole.

        Raises:
            InputError: A key is no parameter, or the case is not valid at these values.
        """
        point = self._point(values or {})
        case = self.case.with_values(point)
        run = CaseRun(self.case, [point], self._comm, self._progress)
        if self._run is not None and _kind(self._run) == _kind(run):
            run = self._run
        else:
            for state in saved_start(run.flow, self._comm):
                run.adopt(state)
        run.forget()
        result = run.single(point, first=run is not self._run)
        self._run = run
        return replace(result, case=case.as_dict())

    def _point(self, values: Mapping[str, Any]) -> dict[str, float]:
        if not isinstance(values, Mapping):
            raise InputError('A model takes values by key, like model({"flow.mach": 4}).')
        point: dict[str, float] = {}
        for name, value in values.items():
            keys = members(str(name), self.case.parameter_names())
            many = isinstance(value, Iterable) and getattr(value, "shape", None) != ()
            items = list(value) if many else [getattr(value, "item", lambda v=value: v)()]
            if len(items) != len(keys) or not all(isinstance(item, Real) for item in items):
                wanted = "a number" if len(keys) == 1 else f"{len(keys)} numbers"
                raise InputError(f"{shorten(name)} = {show(value)}: must be {wanted}.")
            point |= dict(zip(keys, map(float, items), strict=True))
        return point


def _kind(run: CaseRun) -> Hashable:
    """Equal between runs that can go on from each other's states. A law's constants may change."""
    return run.flow.layout, run.flow.digest
