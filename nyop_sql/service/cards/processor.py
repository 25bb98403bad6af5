"""All that the shop needs of a card processor. Amounts are the ledger's cents."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from nyop_sql.books.cards import Mode, PaymentState, Withdrawal
from nyop_sql.errors import NyopError


class Limits(NamedTuple):
    least: int
    most: int
    step: int


@dataclass(frozen=True)
class Session:
    """One payment, as the processor has it now."""

    id: str
    state: PaymentState
    cents: int
    currency: str
    url: str | None
    """The page on which to pay, while it is open."""
    withdrawals: tuple[Withdrawal, ...] = ()


class ProcessorError(NyopError):
    """The processor is down, slow or refuses the shop. The text is for the seller."""


class Processor(Protocol):
    mode: Mode

    def limits(self, currency: str) -> Limits | None:
        """Of one payment. None for a currency that it can't take."""

    def open_session(self, cents: int, currency: str, buyer: str, return_url: str) -> Session: ...

    def session(self, id: str) -> Session: ...

    def session_named_in(self, event: bytes, signature: str) -> str | None:
        """The id of the session that an event is about. One that isn't genuine is refused."""
