"""The limit on one run of the DP, which bounds both its memory and its time."""

from nyop_sql.errors import InputError
from nyop_sql.knapsack.instance import integer

CANDIDATES_PER_STATE = 8
# The states of the class at hand take over ten times the memory of earlier ones, so they may use
# only this fraction of the limit.
AT_ONCE = 4


class TooManyStates(Exception):
    """A run of the DP has used up its allowance."""


class Allowance:
    """The states that a run may still keep, and the candidates that it may still try for them."""

    def __init__(self, states: int) -> None:
        self.states = states
        self.at_once = -(-states // AT_ONCE)
        self.candidates = states * CANDIDATES_PER_STATE

    def spend(self, *, states: int = 0, candidates: int = 0) -> None:
        self.check(states)
        self.states -= states
        self.candidates -= candidates
        if self.states < 0 or self.candidates < 0:
            raise TooManyStates

    def check(self, states: int) -> None:
        """Stop in the middle of a class, before its states fill the memory."""
        if states > self.at_once:
            raise TooManyStates


def checked_limit(state_limit: int) -> int:
    limit = integer("state_limit", state_limit)
    if limit < 1:
        raise InputError(f"state_limit must be at least 1, not {limit}.")
    return limit
