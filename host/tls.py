"""One party's TLS files, followed as they are renewed on disk."""

import logging
import os
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import grpc

from ..core.errors import ComaWarning, InputError
from .expiry import Reminders
from .keys import Keys, Paths
from .toml_file import TlsTable, beside

_log = logging.getLogger(__name__)

LOOK_SECONDS = 0.5
CLOCK_SECONDS = 5.0
"""How long a certificate may seem out of date before that is believed, since a clock can jump back."""


@dataclass(frozen=True)
class TlsFiles:
    """The federation's authority, and this party's certificate and private key: three PEM files."""

    ca: str | os.PathLike[str]
    certificate: str | os.PathLike[str]
    key: str | os.PathLike[str]


def tls_files_of(table: TlsTable | None, config: Path) -> TlsFiles:
    """The files that a settings file names."""
    if table is None:
        raise InputError(f"{config} has no [tls] table: add ca, certificate and key, or give --insecure")
    return TlsFiles(*(beside(config, path) for path in (table.ca, table.certificate, table.key)))


def paths_of(files: TlsFiles) -> Paths:
    return Paths(Path(files.ca), Path(files.certificate), Path(files.key))


class Keyring:
    """The last files that were fit to use. The first must be, or this raises `InputError`.

    Args:
        listens: They are a coordinator's.
        name: The name that the certificate must have.
        patience: Seconds for which the first files may seem out of date.
    """

    def __init__(
        self, files: TlsFiles, *, listens: bool = False, name: str | None = None, patience: float = 0.0
    ) -> None:
        self._paths = Paths(*(path.absolute() for path in paths_of(files)))  # the program may change folder
        self._listens, self._name = listens, name
        self._lock = threading.Lock()
        self._reminders = Reminders()
        self._content = self._read_content()
        self._waiting: Keys | None = None
        self._next_look = 0.0
        self.keys = self._first(paths_of(files), time.monotonic() + patience)
        for text in (*self.keys.key_faults(), *self.keys.notices()):
            warnings.warn(text, ComaWarning, stacklevel=3)
            self._reminders.postpone(text)

    def look(self, *, at_once: bool = False) -> Keys:
        """Take up renewed files, and log what is due. It is cheap to call often, from any thread."""
        with self._lock:
            if at_once or time.monotonic() >= self._next_look:
                self._next_look = time.monotonic() + LOOK_SECONDS
                self._follow_files()
                for text in (*self.keys.date_faults(), *self.keys.notices()):
                    self._reminders.remind(text)
            return self.keys

    def server_credentials(self) -> grpc.ServerCredentials:
        """Each handshake gets the latest keys, and a peer without a valid certificate does not pass it."""

        def configuration() -> grpc.ServerCertificateConfiguration:
            authorities, key, chain = self.keys.pems
            return grpc.ssl_server_certificate_configuration([(key, chain)], authorities)

        return grpc.dynamic_ssl_server_credentials(configuration(), configuration, True)

    def _first(self, paths: Paths, deadline: float) -> Keys:
        keys = Keys.read(paths)
        for fault in keys.faults(listens=self._listens, name=self._name):
            raise InputError(fault)
        while untimely := next(keys.date_faults(), None):
            if time.monotonic() >= deadline:
                raise InputError(untimely)
            time.sleep(0.1)
        return keys

    def _follow_files(self) -> None:
        if (content := self._read_content()) != self._content:
            self._content, self._waiting = content, self._read_renewed()
        if self._waiting is None:
            return
        if fault := next(self._waiting.date_faults(), None):  # which time may cure
            self._reminders.remind(f"{fault}; the earlier TLS files stay in use")
            return
        self.keys, self._waiting = self._waiting, None
        ends = f"{self.keys.identity.expires:%Y-%m-%d}"
        _log.info("took up the changed TLS files: %s is valid until %s", self._paths.certificate, ends)

    def _read_renewed(self) -> Keys | None:
        try:
            keys = Keys.read(self._paths)
            faults = list(keys.faults(listens=self._listens, name=self._name))
        except InputError as error:
            faults = [str(error)]
        else:
            if keys.key.public_key() != self.keys.key.public_key():  # a weak key in use can still be renewed
                faults += keys.key_faults()
        if faults:
            _log.warning("%s; the earlier TLS files stay in use", faults[0])
        return None if faults or keys.pems == self.keys.pems else keys

    def _read_content(self) -> list[bytes | None]:
        return [_bytes_of(path) for path in self._paths]


Credentials: TypeAlias = grpc.ChannelCredentials | Keyring | None


def as_of_now(credentials: Credentials) -> tuple[grpc.ChannelCredentials | None, Callable[[], bool]]:
    """What to dial with, and a test of whether it has been renewed since."""
    if not isinstance(credentials, Keyring):
        return credentials, lambda: False
    keys = credentials.look()
    return keys.channel_credentials(), lambda: credentials.look() is not keys


def server_credentials(files: TlsFiles) -> Keyring:
    """A coordinator's."""
    return Keyring(files, listens=True, patience=CLOCK_SECONDS)


def channel_credentials(files: TlsFiles) -> grpc.ChannelCredentials:
    """For one channel, from the files as they are."""
    return Keyring(files).keys.channel_credentials()


def _bytes_of(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
