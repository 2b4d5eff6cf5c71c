"""A coordinator's run, state and port."""

import errno
import socket
import ssl
from dataclasses import asdict
from pathlib import Path

import grpc

from ...core.errors import InputError
from ...host.keys import Keys
from ...host.text import counted
from ...server.identity.revocation import bars
from ...server.live.config import CoordinatorConfig, split_address
from ...server.live.history import History
from ...server.live.journal import FILE
from ...server.live.settings import differences, objection
from ...server.ports import check_port_is_free
from ...strategies.base import ComaStrategy
from ...strategies.modes import strategy_for
from ..init import LOOPBACK
from .findings import Findings
from .folder import has_database
from .reach import call

_ANY_HOST = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def check_coordinator(
    settings: CoordinatorConfig, config: Path, keys: Keys | None, findings: Findings, *, insecure: bool
) -> None:
    strategy = None
    with findings.about("settings"):
        try:
            strategy = strategy_for(**asdict(settings.run))
        except InputError as error:
            raise InputError(f"{config}: [run]: {error}") from None
    if (allowed := len(settings.access.sites)) < settings.quorum:
        text = f"the quorum is {settings.quorum} and access.sites has {allowed}, so no case can be answered"
        findings.add("settings", "trouble", text)
    if not (settings.access.applications or insecure):
        findings.add("settings", "warning", "access.applications is empty, so nobody can ask")
    for right, holders in (("erase", settings.access.erase), ("amend", settings.access.amend)):
        for name in holders:
            if name not in settings.access.applications:
                findings.add("settings", "warning", f"{name!r} is in access.{right}, but is no application")
    if keys is not None and bars(settings.access.revoked, keys.identity):
        findings.add("certificates", "trouble", f"{keys.paths.certificate} is in access.revoked")
    with findings.about("state"):
        _check_state(config.parent / settings.state, strategy, findings)
    with findings.about("listen"):
        _check_port(settings.listen, keys, findings, insecure=insecure)


def _check_state(folder: Path, strategy: ComaStrategy | None, findings: Findings) -> None:
    if not has_database(folder / FILE, findings):
        return
    with History(folder) as history:
        cases = history.strategy.aggregator.rounds
        changed = differences(history.strategy, strategy) if strategy and cases else {}
    if reason := objection(changed, is_accepted=False):
        findings.add("state", "trouble", f"{folder}: {reason}")
    if not findings.count("trouble", "state"):
        findings.add("state", "ok", f"{folder} opens, and holds {counted(cases, 'case')}")


def _check_port(listen: str, keys: Keys | None, findings: Findings, *, insecure: bool) -> None:
    host, port = split_address(listen)
    if insecure and host not in LOOPBACK:
        host = "127.0.0.1"
    try:
        check_port_is_free(f"{host}:{port}")
    except InputError:
        host = _ANY_HOST.get(host, host)
        if keys is None and not insecure:
            findings.add("listen", "warning", f"{listen} is in use, which is right if this coordinator runs")
            return
        if not (_shows_our_authority(host, port, keys) if keys else _gives_status(host, port)):
            raise
        findings.reachable = True
        findings.add("listen", "ok", f"a coordinator of this federation is running at {listen}")
    else:
        _check_can_bind(host, port)
        findings.reachable = False
        findings.add("listen", "ok", f"{host}:{port} is free")


def _check_can_bind(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), port), family=family).close()
    except (OSError, UnicodeError, TypeError) as error:
        is_denied = getattr(error, "errno", None) == errno.EACCES
        cause = "this user may not take that port" if is_denied else "it is no address of this machine"
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None


def _gives_status(host: str, port: int) -> bool:
    return call(f"{host}:{port}", None, "Status").code == grpc.StatusCode.OK


def _shows_our_authority(host: str, port: int, keys: Keys) -> bool:
    """A coordinator's certificate cannot dial, but the other end shows its own before it asks for one."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.load_verify_locations(cadata=keys.pems[0].decode())
    context.set_alpn_protocols(["h2"])
    try:
        with socket.create_connection((host.strip("[]"), port), 10) as raw, context.wrap_socket(raw):
            return True
    except OSError:
        return False
