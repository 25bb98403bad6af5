"""The `.nyop` folder of a market, and the secret in it."""

import hashlib
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from nyop_sql.atomic import flush, replacing
from nyop_sql.errors import InputError, NyopError

SECRET_VARIABLE = "NYOP_SECRET"


class State:
    """Nothing is written until something needs keeping."""

    def __init__(self, path: Path, secret: str | None = None, fallback: str | None = None) -> None:
        self.path = path.absolute()
        self._given_secret = secret
        self._fallback_secret = fallback

    def folder(self) -> Path:
        """The folder, made if need be."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        ignore = self.path / ".gitignore"
        if not ignore.exists():
            with replacing(ignore) as draft:
                draft.write_text("*\n")
        return self.path

    def secret(self) -> str:
        """The secret that was passed in, or is in the environment, or else the folder's own."""
        secret = self._given_secret
        if secret is None:
            secret = os.environ.get(SECRET_VARIABLE, self._fallback_secret)
        if secret is None:
            return self._stored_secret()
        if not secret.strip():
            raise InputError(f"The secret is empty. Set {SECRET_VARIABLE} to one, or unset it.")
        return secret.strip()

    def _stored_secret(self) -> str:
        file = self.path / "secret"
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
                "old and new purchases would add up to more than was paid for."
            )
        return secret

    def _make_secret(self, file: Path) -> None:
        descriptor, draft = tempfile.mkstemp(dir=self.folder(), prefix="secret-")
        try:
            with os.fdopen(descriptor, "w") as stream:
                stream.write(secrets.token_hex(32) + "\n")
            flush(Path(draft))
            # A link never replaces, so of several processes that race here, all use one secret.
            with suppress(FileExistsError):
                os.link(draft, file)
            flush(self.path)
        finally:
            os.unlink(draft)


def secret_check(secret: str) -> str:
    """A digest that tells two secrets apart and gives neither away."""
    return hashlib.sha256(f"{secret}|check|".encode()).hexdigest()[:16]
