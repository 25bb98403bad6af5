"""What the DP needs from a list of states, whether Python lists or numpy arrays hold it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from nyop_sql.knapsack.allowance import Allowance
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.instance import Item


class Match(NamedTuple):
    """The best totals of one state from each of two lists, and all pairs that have them."""

    weight: int
    profit: int
    left: Sequence[int]
    right: Sequence[int]


class States(Protocol):
    """Pareto-optimal partial choices in rising weight. It starts with the empty choice.

    Only a list that was made for a core takes a `budget`, or can `close` and `prune`.
    """

    def __len__(self) -> int: ...

    def totals(self) -> tuple[Sequence[int], Sequence[int]]:
        """The weights and the profits."""

    def links(self) -> tuple[Sequence[int], Sequence[int]]:
        """For each state, its item's index in the class added last, and the state it grew from."""

    def add(self, items: list[Item], allowance: Allowance, budget: int | None = None) -> None:
        """Add a class: every state with every item, as far as their loss is within `budget`.

        Of candidates with equal totals, the one with the highest item index stays.
        """

    def cut(self, capacity: int) -> None:
        """Drop the states that are heavier than `capacity`."""

    def close(self, number: int) -> None:
        """Note that this class of the core can no longer help a state to reach a goal."""

    def prune(self, goals: list[Goal], width: int) -> bool:
        """Drop the states that the relaxation of the open classes can't carry to a goal.

        If more than `width` remain, keep that many and return True. Up to half are those with the
        longest way to the next heavier state, which have no near substitute. The others have the
        best bounds. By bounds alone, a beam fills with near copies of one state.
        """

    def match(self, other: Self, capacity: int) -> Match | None:
        """The most profitable pair within `capacity`, then the lightest."""


class NewStates(Protocol):
    def __call__(self, core: Core | None = None) -> States: ...


class Trail(NamedTuple):
    """The `links` of every class added so far: all that is kept of earlier states."""

    number: int
    picks: Sequence[int]
    parents: Sequence[int]
    previous: Trail | None


def trace(trail: Trail | None, state: int) -> list[tuple[int, int]]:
    """The (class number, item index) pairs of a state, the class added last first."""
    picked = []
    while trail is not None:
        number, picks, parents, trail = trail
        picked.append((number, picks[state]))
        state = parents[state]
    return picked
