"""Going on with another secret, or another key for contracts."""

from nyop_sql.books import events
from nyop_sql.books.database import Ledger, recorded_secret_check
from nyop_sql.sales.contracts.signing_key import replace_key
from nyop_sql.sales.sale import expect_secret
from nyop_sql.service.actors import Actor
from nyop_sql.support.state import State, secret_check


def rekey(actor: Actor, state: State, *, signing_key: bool = False) -> bool:
    """Expect the secret in force from now on. Returns whether another was expected so far.

    With `signing_key`, it is the key for contracts instead, and the secret is left alone.
    """
    if signing_key:
        return replace_key(Ledger(state), str(actor))
    check = secret_check(state.any_secret())
    if recorded_secret_check(state.sales) in (None, check):
        return False
    with Ledger(state).writing() as con:
        expect_secret(con, check)
        events.record(con, "secret_replaced", str(actor))
    return True
