"""The certificate that the gateway shows its callers, followed as it is renewed on disk."""

import logging
import ssl
from pathlib import Path

from ..core.errors import InputError
from ..host.expiry import is_past, notice
from ..host.pem import read_certificates, read_key

_log = logging.getLogger(__name__)


class Https:
    """The first files must be fit to use, or this raises `InputError`."""

    def __init__(self, certificate: Path, key: Path) -> None:
        self._certificate, self._key = certificate, key
        self._stamps = self._read_stamps()
        self._latest, self._expires = self._load()
        self.context = self._latest
        self.context.sni_callback = self._begin_handshake  # called even when a caller names no host

    def expires(self) -> float:
        self._follow_files()
        return self._expires

    def _begin_handshake(self, connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        self._follow_files()
        connection.context = self._latest

    def _follow_files(self) -> None:
        earlier, self._stamps = self._stamps, self._read_stamps()
        if self._stamps == earlier:
            return
        try:
            self._latest, self._expires = self._load()
        except InputError as error:
            _log.warning("%s; the earlier TLS files stay in use", error)
        else:
            _log.info("took up the changed %s", self._certificate)

    def _load(self) -> tuple[ssl.SSLContext, float]:
        leaf = read_certificates(self._certificate)[0]
        if read_key(self._key).public_key() != leaf.public_key():
            raise InputError(f"{self._certificate} was not made for the key {self._key}")
        if is_past(leaf.not_valid_after_utc):
            raise InputError(notice(self._certificate, leaf.not_valid_after_utc, "renew it"))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self._certificate, self._key, password="")  # never a prompt
        except OSError as error:
            raise InputError(f"{self._certificate} and {self._key} cannot serve TLS: {error}") from None
        return context, leaf.not_valid_after_utc.timestamp()

    def _read_stamps(self) -> list[tuple[int, int, int]] | None:
        try:
            found = [path.stat() for path in (self._certificate, self._key)]
        except OSError:
            return None
        return [(each.st_ino, each.st_size, each.st_ctime_ns) for each in found]
