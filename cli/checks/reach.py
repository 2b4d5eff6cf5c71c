"""Whether the coordinator answers, and would let this party in. No site's stream is opened."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import grpc

from ...core.checks import check_positive
from ...host.keys import Keys
from ...host.proxy import proxy_for
from ...proto.codec import encode_hello
from ...proto.dialling import explain, is_silence, open_channel
from ...proto.messages import Hello
from ...proto.service_codec import SERVICE, decode_deadline
from ...proto.service_status import decode_status
from ...server.live.config import ApplicationConfig, split_address
from .findings import Findings

if TYPE_CHECKING:
    from ...client.config import SiteConfig

_WAIT_SECONDS = 10.0
_Code = grpc.StatusCode


class Reply(NamedTuple):
    code: grpc.StatusCode
    details: str = ""
    data: bytes = b""


def call(address: str, keys: Keys | None, method: str, request: bytes = b"") -> Reply:
    with open_channel(address, keys.channel_credentials() if keys else None) as channel:
        ask: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(f"/{SERVICE}/{method}")
        try:
            return Reply(_Code.OK, data=ask(request, timeout=_WAIT_SECONDS))
        except grpc.RpcError as error:
            return Reply(error.code(), error.details() or "")


def reach_as_application(settings: ApplicationConfig, keys: Keys | None, findings: Findings) -> None:
    with findings.about("settings"):
        check_positive("timeout", settings.timeout)
    with findings.about("coordinator"):
        split_address(address := settings.coordinator)
        if (reply := call(address, keys, "Status")).code != _Code.OK:
            _report_failure(reply, address, keys, findings)
            return
        findings.reachable, status = True, decode_status(reply.data)
        findings.add("coordinator", "ok", f"{address} answers, and accepts this application")
        if not status.ready:
            findings.add("coordinator", "warning", "the federation is not ready: see `coma status`")


def reach_as_site(settings: SiteConfig, keys: Keys | None, findings: Findings) -> float | None:
    """The coordinator's deadline, if it tells."""
    with findings.about("coordinator"):
        address, hello = settings.coordinator, Hello(settings.name, settings.task, settings.alpha)
        reply = call(address, keys, "CheckSite", encode_hello(hello))
        if reply.code == _Code.OK:
            findings.reachable = True
            findings.add("coordinator", "ok", f"{address} answers, and would accept this site")
            return decode_deadline(reply.data)
        if reply.code == _Code.UNIMPLEMENTED:  # release 0.2.0 or before tells only who is allowed
            reply = call(address, keys, "Status")
        if reply.code == _Code.OK or reply.details.endswith("is a site, not an application"):
            findings.reachable = True
            text = f"{address} answers, but is too old to compare task and alpha, or to tell its deadline"
            findings.add("coordinator", "note", text)
        else:
            details = reply.details.replace("access.applications", "access.sites")
            _report_failure(reply._replace(details=details), address, keys, findings)
    return None


def _report_failure(reply: Reply, address: str, keys: Keys | None, findings: Findings) -> None:
    code, details, _ = reply
    cause = explain(details, address, keys is not None, str(findings.party))
    is_silent = code == _Code.DEADLINE_EXCEEDED or (code == _Code.UNAVAILABLE and is_silence(details))
    findings.reachable = not is_silent
    if code == _Code.DEADLINE_EXCEEDED:
        text = f"no answer from {address} in {_WAIT_SECONDS:g} s: check the address, and any firewall"
        findings.add("coordinator", "warning", text)
    elif is_silent and "connection refused" in details.lower() and not (keys and proxy_for(address)):
        findings.add("coordinator", "note", f"nothing listens at {address}: it may not be started yet")
    elif is_silent or "shutting down" in details:
        findings.add("coordinator", "warning", f"{address} cannot be reached: {cause}")
    elif code == _Code.UNAVAILABLE:
        findings.add("coordinator", "trouble", f"{address}: {cause}")
    elif code == _Code.UNIMPLEMENTED:
        findings.add("coordinator", "trouble", f"what answers at {address} is not `coma serve`")
    elif code == _Code.RESOURCE_EXHAUSTED:
        findings.add("coordinator", "warning", f"{address} answers, but is busy: {details}")
    else:
        findings.add("coordinator", "trouble", f"{address} refuses this {findings.party}: {details}")
