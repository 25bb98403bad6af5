"""The buyer's check of a delivered file, which needs no market, source or secret."""

import os
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nyop_sql.delivery import frames
from nyop_sql.delivery.writers import FORMATS
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError
from nyop_sql.sales.contracts.checks import Check, Inspection, compared
from nyop_sql.sales.contracts.claims import Claims, read_claims
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.contracts.readback import Reader
from nyop_sql.support.cache import sha256
from nyop_sql.support.connections import connect, first_line

_LIMITS = (
    "Not checked, as that takes the seller's data: whether the values are accurate, and whether "
    "the totals that shares refer to are right. A contract isn't signed, so keep your own copy."
)


class Verification(Result):
    """True if no check failed."""

    def __init__(self, file: Path, order: str, checks: list[Check]) -> None:
        self.file, self.order, self.checks = file, order, checks
        self.ok: bool = all(check.status != "failed" for check in checks)

    def __bool__(self) -> bool:
        return self.ok

    def df(self) -> Any:
        """The checks as a pandas frame."""
        return frames.of_records(Check, self.checks)

    def _data(self) -> object:
        checks = list(map(asdict, self.checks))
        return {"ok": self.ok, "order": self.order, "checks": checks, "limits": _LIMITS}

    def _blocks(self) -> list[Block]:
        failed = sum(check.status == "failed" for check in self.checks)
        verdict = "matches" if self.ok else f"fails {words.counted(failed, 'check')} of"
        rows = [[check.name, check.status, check.detail] for check in self.checks]
        return [
            Heading(f"{self.file.name} {verdict} the contract of {self.order}"),
            Table(["Check", "Result", "Detail"], rows),
            _LIMITS,
        ]


def verify(
    file: str | os.PathLike[str], contract: str | os.PathLike[str] | None = None
) -> Verification:
    """Check a delivered file against its contract, by default the one beside it."""
    path = Path(file).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{path.name} is no delivery. Name a file of {', '.join(FORMATS)} first, "
            "and then its contract."
        )
    claims = read_claims(contract_path(path) if contract is None else Path(contract).expanduser())
    checks = [compared("SHA-256", claims.sha256, sha256(path)), *_content_checks(path, claims)]
    return Verification(path, claims.order, checks)


def _content_checks(path: Path, claims: Claims) -> list[Check]:
    with connect() as con, tempfile.TemporaryDirectory(prefix="nyop-") as scratch:
        try:
            found = Reader(con, Path(scratch)).read(path, claims.shape)
            return list(Inspection(con, found, claims).checks())
        # Each format's library has its own, and any damage is a finding.
        except Exception as error:
            return [Check("content", "failed", f"it can't be read: {first_line(error)}")]
