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
from nyop_sql.sales.contracts.claims import Claims, read_contract
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.contracts.readback import Reader
from nyop_sql.sales.contracts.signature import Signature, parse_fingerprint
from nyop_sql.support.cache import sha256
from nyop_sql.support.connections import connect, first_line

_LIMITS = (
    "Not checked, as that takes the seller's data: whether the values are accurate, and whether "
    "the totals that shares refer to are right."
)
_UNSIGNED = "This contract isn't signed, so keep your own copy."
_UNPINNED = (
    "Anyone can sign with a key of their own, so compare the signer with the one that the shop "
    "shows, or give that as --signer."
)


class Verification(Result):
    """True if no check failed."""

    def __init__(
        self,
        file: Path,
        order: str,
        checks: list[Check],
        signer: str | None = None,
        limits: str = _LIMITS,
    ) -> None:
        self.file, self.order, self.checks, self._limits = file, order, checks, limits
        self.signer = signer
        """The fingerprint of the key that signed the contract. None without a valid signature."""
        self.ok: bool = all(check.status != "failed" for check in checks)

    def __bool__(self) -> bool:
        return self.ok

    def df(self) -> Any:
        """The checks as a pandas frame."""
        return frames.of_records(Check, self.checks)

    def _data(self) -> object:
        checks = list(map(asdict, self.checks))
        verdict = {"ok": self.ok, "order": self.order, "signer": self.signer}
        return {**verdict, "checks": checks, "limits": self._limits}

    def _blocks(self) -> list[Block]:
        failed = sum(check.status == "failed" for check in self.checks)
        verdict = "matches" if self.ok else f"fails {words.counted(failed, 'check')} of"
        rows = [[check.name, check.status, check.detail] for check in self.checks]
        return [
            Heading(f"{self.file.name} {verdict} the contract of {self.order}"),
            Table(["Check", "Result", "Detail"], rows),
            *([f"Signed by {self.signer}."] if self.signer else []),
            self._limits,
        ]


def verify(
    file: str | os.PathLike[str],
    contract: str | os.PathLike[str] | None = None,
    *,
    signer: str | None = None,
) -> Verification:
    """Check a delivered file against its contract, by default the one beside it.

    With the fingerprint of a `signer`, it fails unless that key signed the contract.
    """
    pinned = None if signer is None else parse_fingerprint(signer)
    path = Path(file).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{path.name} is no delivery. Name a file of {', '.join(FORMATS)} first, "
            "and then its contract."
        )
    named = contract_path(path) if contract is None else Path(contract).expanduser()
    claims, signature = read_contract(named)
    checksum = sha256(path)
    promised = checksum if checksum in claims.earlier_sha256 else claims.sha256
    checks = [compared("SHA-256", promised, checksum), *_content_checks(path, claims)]
    limits = _LIMITS
    if pinned or signature.signer or signature.problem:
        checks.append(_signature_check(signature, pinned))
    if not (pinned or signature.problem):
        limits += f" {_UNPINNED if signature.signer else _UNSIGNED}"
    return Verification(path, claims.order, checks, signature.signer, limits)


def _signature_check(signature: Signature, pinned: str | None) -> Check:
    if signature.signer is None:
        return Check("signature", "failed", signature.problem or "the contract isn't signed")
    if pinned not in (None, signature.signer):
        return Check("signature", "failed", f"the signer is another one than {pinned}")
    whose = ", by the expected signer" if pinned else ""
    return Check("signature", "passed", f"the contract is as it was signed{whose}")


def _content_checks(path: Path, claims: Claims) -> list[Check]:
    with connect() as con, tempfile.TemporaryDirectory(prefix="nyop-") as scratch:
        try:
            found = Reader(con, Path(scratch)).read(path, claims.shape)
            return list(Inspection(con, found, claims).checks())
        # Each format's library has its own, and any damage is a finding.
        except Exception as error:
            return [Check("content", "failed", f"it can't be read: {first_line(error)}")]
