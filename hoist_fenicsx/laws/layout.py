"""The names of the components of a gas's state, and the place of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class Parts(NamedTuple):
    """A state, a flux or a gradient, taken apart. ``scalars`` has ρφ for each scalar φ."""

    mass: Any
    momentum: list[Any]
    energy: Any
    scalars: list[Any]


@dataclass(frozen=True)
class Layout:
    """u = (ρ, ρv, ρE, ρφ₁, ρφ₂, …). No other code knows that order.

    `mass`, `momentum` and `energy` index an array along any axis, as in ``flux[..., energy]``.
    The methods take UFL vectors, lists, and arrays with their components first.

    Attributes:
        dimension: The number of the momentum's components.
        scalars: The names of the scalars that the gas carries.
    """

    dimension: int
    scalars: tuple[str, ...] = ()
    mass = 0

    @classmethod
    def of(cls, u: Any, scalars: tuple[str, ...]) -> "Layout":
        """The layout of a state that has these scalars."""
        return cls(len(u) - len(cls(0, scalars)), scalars)

    def __len__(self) -> int:
        """The number of components."""
        return self.dimension + 2 + len(self.scalars)

    @property
    def momentum(self) -> slice:
        """The places of ρv."""
        return slice(1, 1 + self.dimension)

    @property
    def energy(self) -> int:
        """The place of ρE."""
        return 1 + self.dimension

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parts."""
        return "mass", "momentum", "energy", *self.scalars

    def split(self, u: Any) -> Parts:
        """The parts of anything that has an entry for each component."""
        entries = [u[i] for i in range(len(self))]
        carried = entries[self.energy + 1 :]
        return Parts(entries[self.mass], entries[self.momentum], entries[self.energy], carried)

    def join(
        self, mass: Any, momentum: Any, energy: Any, scalars: Sequence[Any] | None = None
    ) -> list[Any]:
        """The inverse of `split`. The scalars' entries are zero unless they are given."""
        if scalars is None:
            scalars = [0 * mass for _ in self.scalars]
        return [mass, *(momentum[i] for i in range(self.dimension)), energy, *scalars]

    def velocity(self, u: Any) -> list[Any]:
        """The components of v."""
        density, momentum, *_ = self.split(u)
        return [entry / density for entry in momentum]

    def scalar_values(self, u: Any) -> dict[str, Any]:
        """Each scalar φ, by its name."""
        density, *_, carried = self.split(u)
        return {name: entry / density for name, entry in zip(self.scalars, carried, strict=True)}
