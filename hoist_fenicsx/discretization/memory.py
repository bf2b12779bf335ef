"""How much memory the ranks have, and how much a solve in three dimensions would take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

_PER_RANK = 300e6
"""The bytes of the libraries and the compiled forms."""
_PER_BLOCK_ENTRY = 80
"""∂r/∂u and its ILU hold five blocks a cell each. Without viscosity, four of those are smaller."""
_PER_UNKNOWN = 6500
"""The coarse level, the Krylov basis and the fields."""
_USABLE = 0.85
_LOCAL_RANKS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Memory:
    """The bytes that some ranks can use between them, if they share the work evenly."""

    available: float
    ranks: int

    @classmethod
    def of(cls, comm: MPI.Comm) -> "Memory":
        """Collective. The node with the least for each of its ranks sets the share of all."""
        names = comm.allgather(name := MPI.Get_processor_name())
        launched = (int(n) for key in _LOCAL_RANKS if (n := os.environ.get(key, "")).isdecimal())
        # Other groups of ranks may share the node.
        share = _USABLE * _installed() / max([names.count(name), *launched])
        return cls(comm.size * comm.allreduce(share, op=MPI.MIN), comm.size)

    def needed(self, cells: float, block: int) -> float:
        """The bytes for Newton's method on cells with ``block`` unknowns each."""
        return self.ranks * _PER_RANK + cells * block * (_PER_BLOCK_ENTRY * block + _PER_UNKNOWN)

    def most_cells(self, block: int) -> int:
        """The most such cells that fit."""
        fixed = self.needed(0, block)
        return max(0, int((self.available - fixed) / (self.needed(1, block) - fixed)))

    def shortage(self, cells: float, block: int) -> str:
        """The estimate, in words."""
        return (
            f"they would take about {self.needed(cells, block) / 1e9:.3g} GB of memory, "
            f"and {self.available / 1e9:.3g} GB can be used"
        )


def _installed() -> float:
    """The bytes of this machine, or the least that a container or a batch system allows."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Those of this process's cgroup and of its ancestors, in version 2 and in version 1."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                yield _CGROUPS / group / "memory.max"
            elif "memory" in controllers.split(","):
                yield _CGROUPS / "memory" / group / "memory.limit_in_bytes"
