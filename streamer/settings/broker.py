"""Where the broker is, and how to prove who we are to it."""

import ipaddress
import os
import ssl
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from dsp.errors import InputError
from simulator.text import read_text
from streamer.settings.section import Port, Section

_PREFIX = "COTSIDE_BROKER_"
_PASSWORD_BYTES = 65_535


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class BrokerSettings(Section):
    """`username` and each file fall back on the environment: `ca_file` on COTSIDE_BROKER_CA_FILE, and so on.

    The password itself is never held here, so it cannot show in a message or a log.
    """

    url: str | None = None
    """`mqtt://host:port` or `mqtts://host:port`. Without one, the monitor runs the embedded broker."""
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    """Where the embedded broker listens."""
    port: Port = 1883
    """The embedded broker's."""
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    """The authority that signed the broker's certificate, if the system does not know it."""
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _mqtt_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        # No message here repeats the URL, which may hold a password.
        try:
            parts = urlsplit(url.strip())
            (parts.hostname or "").encode("idna")
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0 and len(parts.path) < 2
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("A broker's URL looks like mqtt://host:1883 or mqtts://host:8883.")
        if parts.password is not None:
            raise ValueError(f"Others can see a password in a URL. Set `password_file`, or {_PREFIX}PASSWORD.")
        return url.strip()

    @model_validator(mode="after")
    def _safe(self) -> "BrokerSettings":
        if not self.secure and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("Certificates are used only with a `url` that starts with mqtts://.")
        if self.url is not None and self.host != "127.0.0.1":
            raise ValueError("`host` is where the embedded broker listens. With a `url`, leave it out.")
        if not _is_loopback(self.host) and self.login()[1] is None:
            raise ValueError(
                f"The embedded broker will not listen on {self.host} without a password. "
                f"Set `username`, and `password_file` or {_PREFIX}PASSWORD."
            )
        return self

    @property
    def secure(self) -> bool:
        return self.url is not None and urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        """Where a client finds it."""
        if self.url is None:
            return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.secure else 1883)

    @property
    def in_the_clear(self) -> bool:
        """Whether messages leave this machine unencrypted."""
        return not self.secure and not _is_loopback(self.address[0] if self.url else self.host)

    def _file(self, name: str) -> Path | None:
        given = getattr(self, name) or os.environ.get(_PREFIX + name.upper())
        return Path(given) if given else None

    def login(self) -> tuple[str | None, str | None]:
        """The user name and the password, read afresh."""
        in_url = unquote(urlsplit(self.url or "").username or "")
        username = self.username or in_url or os.environ.get(f"{_PREFIX}USERNAME") or None
        password = os.environ.get(f"{_PREFIX}PASSWORD") or None
        if path := self._file("password_file"):
            password = read_text(path, _PASSWORD_BYTES).strip("\n")
            if not password or "\n" in password:
                raise InputError(f"{path} must hold the broker's password alone, on one line.")
        if password and not username:
            raise InputError(f"The broker's password needs a user name. Set `username`, or {_PREFIX}USERNAME.")
        return username, password

    def tls_context(self) -> ssl.SSLContext | None:
        """It checks the broker's certificate and name. Nothing switches that off."""
        if not self.secure:
            return None
        authority, certificate, key = map(self._file, ("ca_file", "cert_file", "key_file"))
        if key and not certificate:
            raise InputError("The broker's `key_file` needs its `cert_file`.")
        try:
            context = ssl.create_default_context(cafile=authority)
        except OSError as error:
            raise InputError(f"Cannot use {authority} as `ca_file`, a PEM certificate: {error.strerror}.") from None
        if certificate:
            try:
                # Without a password, OpenSSL would stop and ask for one at the terminal.
                context.load_cert_chain(certificate, key, password="")
            except OSError as error:
                raise InputError(
                    f"Cannot use {certificate} and {key or 'its key'} as `cert_file` and `key_file`, "
                    f"a PEM certificate and its key without a passphrase: {error.strerror}."
                ) from None
        return context
