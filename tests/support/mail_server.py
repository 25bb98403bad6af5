"""A real SMTP server on loopback, with TLS and a login, and a shop.toml that points at it."""

import email
import email.policy
import re
import socket
import ssl
import time
from contextlib import contextmanager

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

PASSWORD = "a made-up password"
SELLER = "sales@example.com"


def until(find, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)
    return found


def write_shop_file(folder, *lines, name="Acme Data", contact=SELLER):
    text = "\n".join(["[shop]", f'name = "{name}"', f'contact = "{contact}"', *lines])
    (folder / "shop.toml").write_text(text, encoding="utf-8")


def parsed(content):
    return email.message_from_bytes(content, policy=email.policy.default)


def maildir(folder):
    return [parsed(file.read_bytes()) for file in sorted(folder.glob(".nyop/mail/new/*"))]


def text_of(mail):
    return " ".join(mail.get_content().split())


def link_in(mail):
    return re.search(r"http\S+code=\w+", mail.get_content())[0]


class MailServer:
    def __init__(self, folder, security="starttls"):
        self.mails, self._security, authority = [], security, trustme.CA()
        authority.cert_pem.write_to_path(folder / "authority.pem")
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(self._tls)
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.setting = (
            f'mail = {{ host = "127.0.0.1", port = {self.port}, security = "{security}", '
            'user = "shop", certificates = "authority.pem", from = "shop@example.com" }'
        )

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 5.1.1 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        assert session.authenticated
        self.mails.append((envelope.rcpt_tos, parsed(envelope.content)))
        return "250 OK"

    @contextmanager
    def running(self):
        def check(server, session, envelope, mechanism, login):
            return AuthResult(success=login == (b"shop", PASSWORD.encode()), handled=False)

        tls = {"tls_context": self._tls, "require_starttls": True}
        if self._security == "tls":
            tls = {"ssl_context": self._tls, "auth_require_tls": False}
        elif self._security == "none":
            tls = {"auth_require_tls": False}
        controller = Controller(
            self,
            "127.0.0.1",
            self.port,
            server_hostname="localhost",
            authenticator=check,
            ready_timeout=60,
            **tls,
        )
        controller.start()
        try:
            yield self
        finally:
            controller.stop()

    def to(self, address):
        return [mail for recipients, mail in self.mails if address in recipients]
