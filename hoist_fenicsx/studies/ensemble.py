"""Groups of ranks that share the points of a route, each going from neighbour to neighbour.

Groups work in pairs, from the two ends of a stretch until they meet, so no estimate of the cost is
needed. A group with nothing left ahead takes half of the longest stretch that remains.
"""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from hoist_fenicsx.errors import InputError

_WORTH_A_JUMP = 6
"""A stretch with fewer points is left to the group that is already in it."""


class Ensemble:
    """A division of some ranks into groups.

    Attributes:
        group: The ranks that solve a point together with this one.
        number: That group's number, from 0 to below ``groups``.
    """

    def __init__(self, comm: MPI.Comm, groups: int) -> None:
        """Collective."""
        self.comm, self.groups = comm, groups
        self.number = comm.rank * groups // comm.size
        if groups in (1, comm.size):
            self.group = comm if groups == 1 else MPI.COMM_SELF
        else:
            self.group = comm.Split(self.number)

    def share(
        self, count: int, work: Callable[[int], Any], collect: Callable[[int, Any], None]
    ) -> None:
        """Have some group do the ``work`` for each position below ``count``. Collective.

        The first rank gets each outcome once, through ``collect``, soon after it is ready. An
        `InputError` in one group ends the work of all, and is raised on every rank.
        """
        todo = list(range(count))
        while todo:
            leaders = self.comm.Split(0 if self.group.rank == 0 else MPI.UNDEFINED)
            leader = _Leader(leaders, todo, collect) if self.group.rank == 0 else None
            while (position := self.group.bcast(leader and leader.claim())) is not None:
                try:
                    outcome = work(position)
                except InputError as error:
                    outcome = error
                if leader:
                    leader.report(position, outcome)
            todo, failure = self.comm.bcast(leader and leader.close())
            if failure:
                raise failure


class _Leader:
    """A group's first rank, which tells the others what the group has taken."""

    def __init__(
        self, comm: MPI.Comm, todo: list[int], collect: Callable[[int, Any], None]
    ) -> None:
        self.comm, self.todo, self.collect = comm, todo, collect
        self.heading = np.zeros(len(todo), dtype=int)
        """The way that the group which took each place was going; 0 where none has."""
        self.missing, self.working = set(todo), comm.size
        self.failure: InputError | None = None
        self.sent: list[MPI.Request] = []
        self.place: int | None = None
        self.begun = self.closing = False
        for group in range(min(comm.size, len(todo))):
            low, high = (n * len(todo) // min(comm.size, len(todo)) for n in (group, group + 1))
            place, way = (high - 1, -1) if group % 2 else (low, 1)
            self.heading[place] = way
            if group == comm.rank:
                self.place, self.way = place, way

    def claim(self) -> int | None:
        """The position to work on next, if any."""
        while self.comm.iprobe():
            self._receive()
        if self.place is None or self.failure:
            return None
        if self.begun:
            self.place += self.way
            if not 0 <= self.place < len(self.todo) or self.heading[self.place]:
                free = np.flatnonzero(np.diff(np.r_[False, self.heading == 0, False]))
                low, high = max(
                    free.reshape(-1, 2), key=lambda run: run[1] - run[0], default=(0, 0)
                )
                if high - low < _WORTH_A_JUMP:
                    return None
                self.place = int(low + high) // 2
                self.way = 1 if low and self.heading[low - 1] > 0 else -1
            self._announce("taken", self.place, self.way)
        self.begun = True
        return self.todo[self.place]

    def report(self, position: int, outcome: Any) -> None:
        """Pass on an outcome, or an error."""
        if isinstance(outcome, InputError):
            self._announce("failed", outcome)
        elif self.comm.rank:
            self.sent.append(self.comm.isend(("outcome", position, outcome), 0))
        else:
            self._note("outcome", position, outcome)

    def close(self) -> tuple[list[int], InputError | None]:
        """Wait for the others. The first leader knows what is missing, if claims crossed."""
        self.closing = True
        self._announce("finished")
        while self.working:
            self._receive()
        self.failure = next(filter(None, self.comm.allgather(self.failure)), None)
        MPI.Request.waitall(self.sent)
        self.comm.Free()
        return sorted(self.missing), self.failure

    def _announce(self, *message: Any) -> None:
        others = (rank for rank in range(self.comm.size) if rank != self.comm.rank)
        self.sent = [request for request in self.sent if not request.Test()]
        self.sent += [self.comm.isend(message, rank) for rank in others]
        self._note(*message)

    def _receive(self) -> None:
        self._note(*self.comm.recv())

    def _note(self, kind: str, *content: Any) -> None:
        if kind == "taken":
            self.heading[content[0]] = content[1]
        elif kind == "finished":
            self.working -= 1
        elif kind == "failed":
            self.failure = content[0]
        elif content[0] in self.missing and not self.failure:
            self.missing.remove(content[0])
            try:
                self.collect(*content)
            except InputError as error:
                self.failure = error
                if not self.closing:
                    self._announce("failed", error)
