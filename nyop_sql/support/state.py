"""The `.nyop` folder of a market, and the secret in it."""

import hashlib
import logging
import os
import secrets
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from nyop_sql.errors import InputError, NyopError, check_text
from nyop_sql.support.atomic import flush, place_once, replacing

SECRET_VARIABLE = "NYOP_SECRET"


class State:
    """Nothing is written until something needs keeping."""

    def __init__(
        self,
        path: Path,
        recorded_check: Callable[[Path], str | None],
        secret: str | None = None,
        fallback: str | None = None,
    ) -> None:
        """`recorded_check` reads from a folder's ledger which `secret_check` its orders have."""
        self.path = path.absolute()
        self._recorded_check = recorded_check
        self._given_secret = secret
        self._fallback_secret = fallback
        # A folder of another name may be the user's own, and hold more than our state.
        make_private(self.path, may_change=self.path.name == ".nyop")
        make_private(self._file, may_change=True)

    @property
    def is_example(self) -> bool:
        return self._fallback_secret is not None

    def folder(self) -> Path:
        """The folder, made if need be."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        ignore = self.path / ".gitignore"
        if not ignore.exists():
            with replacing(ignore) as draft:
                draft.write_text("*\n")
        return self.path

    @property
    def sales(self) -> Path:
        """Where the ledger is. A bundled example's is apart, as its secret is no real market's."""
        return self.path / "example" if self.is_example else self.path

    def secret(self) -> str:
        """The secret that was passed in, or is in the environment, or else the folder's own.

        Once there are orders, it must be the one that they were made with.
        """
        expected = self._recorded_check(self.sales)
        secret, origin = self._outside_secret()
        if secret is None and expected is not None and not self._file.exists():
            raise self.wrong_secret(f"{self._file} is missing and {SECRET_VARIABLE} is not set")
        secret = secret or self._stored_secret()
        if expected not in (None, secret_check(secret)):
            raise self.wrong_secret(f"{origin} is another one")
        return secret

    def any_secret(self) -> str:
        """The secret in force, or else a new one, whatever the orders were made with."""
        secret, _ = self._outside_secret()
        if secret is None and self._file.exists() and not self._file.read_bytes().strip():
            self._file.unlink()
        return secret or self._stored_secret()

    def wrong_secret(self, problem: str) -> InputError:
        return InputError(
            f"The orders in {self.sales} were made with a secret, but {problem}. With a new "
            "secret, old and new purchases would add up to more than was paid for. Restore the "
            f"old one to {self._file} or {SECRET_VARIABLE}. If it is lost for good, run "
            "`nyop-sql rekey`."
        )

    @property
    def _file(self) -> Path:
        return self.path / "secret"

    def _outside_secret(self) -> tuple[str | None, str]:
        """The secret unless it is the folder's own, and words for where it comes from."""
        for secret, origin in (
            (self._given_secret, "the secret passed in"),
            (os.environ.get(SECRET_VARIABLE), SECRET_VARIABLE),
            (self._fallback_secret, "the example's secret"),
        ):
            if secret is not None and not secret.strip():
                raise InputError(f"The secret is empty. Set {SECRET_VARIABLE} to one, or unset it.")
            if secret is not None:
                check_text(secret, "The secret")
                return secret.strip(), origin
        return None, f"the secret in {self._file}"

    def _stored_secret(self) -> str:
        file = self._file
        try:
            if not file.exists():
                self._make_secret(file)
            secret = file.read_text(encoding="utf-8-sig").strip()
        except (OSError, UnicodeDecodeError) as error:
            raise NyopError(
                f"Can't keep a secret in {file}: {error}. Set {SECRET_VARIABLE} instead."
            ) from None
        if not secret:
            raise InputError(
                f"{file} is empty. Restore it from a backup: with a new secret, "
                "old and new purchases would add up to more than was paid for. "
                "If it is lost for good, run `nyop-sql rekey`."
            )
        return secret

    def _make_secret(self, file: Path) -> None:
        descriptor, draft = tempfile.mkstemp(dir=self.folder(), prefix="secret-")
        try:
            with os.fdopen(descriptor, "w") as stream:
                stream.write(secrets.token_hex(32) + "\n")
            flush(Path(draft))
            place_once(Path(draft), file)
            flush(self.path)
        finally:
            Path(draft).unlink(missing_ok=True)


def make_private(path: Path, *, may_change: bool) -> None:
    """Archives and copies forget permissions. Access for a group alone is taken as meant."""

    def is_public() -> bool:
        try:
            return os.name == "posix" and bool(path.stat().st_mode & stat.S_IRWXO)
        except OSError:
            return False

    if not is_public():
        return
    if may_change:
        with suppress(OSError):
            path.chmod(path.stat().st_mode & stat.S_IRWXU)
    message = (
        "%s is open to every user of this machine. Close it with `chmod go=`, or move it."
        if is_public()
        else "%s was open to every user of this machine, and is now private."
    )
    logging.getLogger("nyop_sql").warning(message, path)


def secret_check(secret: str) -> str:
    """A digest that tells two secrets apart and gives neither away."""
    return hashlib.sha256(f"{secret}|check|".encode()).hexdigest()[:16]
