"""Handing one mail to an SMTP server, or without one writing it to a Maildir."""

import mailbox
import os
import smtplib
import ssl
import textwrap
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email import policy
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime

from nyop_sql.errors import NyopError
from nyop_sql.spec.shop import MailServer, ShopFile
from nyop_sql.support.state import State

PASSWORD_VARIABLE = "NYOP_SMTP_PASSWORD"
_WAIT_SECONDS = 20


@dataclass(frozen=True)
class Mail:
    to: str
    subject: str
    paragraphs: list[str]


class UndeliverableError(NyopError):
    """The server will never take mail for that address."""


def send(mail: Mail, name: str, shop: ShopFile, state: State) -> None:
    """`name` is the same for each try, so that a mail that arrives twice is shown once."""
    message = _message(mail, name, shop)
    if shop.mail_server is None:
        folder = state.folder() / "mail"
        for part in (folder, *(folder / one for one in ("tmp", "new", "cur"))):
            part.mkdir(mode=0o700, exist_ok=True)
        mailbox.Maildir(folder).add(message.as_bytes(policy=policy.default))
        return
    try:
        _submit(message, shop.sender, mail.to, shop.mail_server)
    except OSError as error:
        if _is_unknown_address(error):
            raise UndeliverableError(f"The mail server refuses {mail.to}: {error}.") from None
        raise NyopError(
            f"The mail server {shop.mail_server.host} didn't take a mail: {error}. It stays in "
            f"the outbox. Check `mail` in shop.toml, and {PASSWORD_VARIABLE}."
        ) from None


def _is_unknown_address(error: OSError) -> bool:
    """A refusal by policy (5.7), such as to relay without a login, is the seller's to mend."""
    refusals = error.recipients.values() if isinstance(error, smtplib.SMTPRecipientsRefused) else ()
    return any(code in (550, 551, 553) and not text.startswith(b"5.7") for code, text in refusals)


def _message(mail: Mail, name: str, shop: ShopFile) -> EmailMessage:
    message = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    message["From"] = Address(_one_line(shop.name), addr_spec=shop.sender)
    message["To"], message["Reply-To"] = mail.to, shop.contact
    message["Subject"] = _one_line(mail.subject)[:200]
    message["Date"] = format_datetime(datetime.now(UTC))
    message["Message-ID"] = f"<{name}@{shop.sender.rpartition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    text = "\n\n".join([*map(_wrapped, mail.paragraphs), f"-- \n{shop.name}\n{shop.contact}"])
    text = text.encode(errors="replace").decode()
    # Unencoded where it can be, so that a link in a Maildir can be copied as it stands.
    is_plain = text.isascii() and max(map(len, text.splitlines())) < 900
    message.set_content(text, cte="7bit" if is_plain else "quoted-printable")
    return message


def _one_line(text: str) -> str:
    """The mail library decodes `=?...?=`, which may hide a line break."""
    shown = "".join(one if one.isprintable() else " " for one in text)
    return " ".join(shown.replace("=?", "= ?").split())


def _wrapped(paragraph: str) -> str:
    lines = paragraph.replace("\0", "").splitlines()
    return "\n".join(
        textwrap.fill(line, 72, break_long_words=False, break_on_hyphens=False) for line in lines
    )


def _submit(message: EmailMessage, sender: str, to: str, server: MailServer) -> None:
    trust = ssl.create_default_context()
    if server.certificates:
        trust.load_verify_locations(server.certificates)
    own_name = sender.rpartition("@")[2]
    client = (
        smtplib.SMTP_SSL(server.host, server.port, own_name, timeout=_WAIT_SECONDS, context=trust)
        if server.security == "tls"
        else smtplib.SMTP(server.host, server.port, own_name, _WAIT_SECONDS)
    )
    with closing(client):
        if server.security == "starttls":
            client.starttls(context=trust)
        if server.user:
            client.login(server.user, os.environ.get(PASSWORD_VARIABLE, ""))
        client.sendmail(sender, [to], message.as_bytes())  # `send_message` writes ">From".
        with suppress(OSError):  # The mail is taken, and must not be sent again.
            client.quit()
