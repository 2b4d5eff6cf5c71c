"""The Grid of a live coordinator, which knows who each site is and whether it may stay."""

import asyncio
import queue
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any

import grpc
from flwr.app import Message

from ...core.errors import ProtocolError
from ...core.run_settings import Settings
from ...host.bounded_log import bounded_logger
from ...host.pem import Identity
from ...host.tls import Keyring
from ...proto.codec import decode_hello
from ...proto.messages import Hello
from ...proto.service_messages import SiteState
from ..grpc_grid import GrpcGrid
from ..identity.access import Access, Role, peer_certificate
from ..identity.watch import CertificateWatch, Objection
from ..site_stream import TURNED_AWAY
from .refusals import UnknownMethods

_log = bounded_logger(__name__)


class LiveGrid(GrpcGrid):
    """`services` adds to the gRPC server before it starts. A site may owe a reply for `patience` seconds."""

    _farewell = (grpc.StatusCode.UNAVAILABLE, "the coordinator is shutting down")

    def __init__(
        self,
        address: str,
        keyring: Keyring | None,
        *,
        settings: Settings,
        access: Access,
        patience: float,
        services: Callable[[Any, "LiveGrid"], None],
    ) -> None:
        self.access = access
        self.certificates = CertificateWatch(keyring)
        self.refusals: dict[str, str] = {}
        """Why each allowed site was last turned away, until it gets in."""
        self.replies: queue.SimpleQueue[tuple[Message, float]] = queue.SimpleQueue()
        """The reply to each pushed message, however late, and when it came."""
        self.on_reply: Callable[[], None] = lambda: None
        self._settings = settings
        self._patience = patience
        self._services = services
        super().__init__(address, credentials=keyring.server_credentials() if keyring else None)

    def nodes(self) -> dict[str, int]:
        """The node of each allowed site that is connected, whether or not it is busy."""
        allows = self.access.has_site
        return {s.site: node for node, s in self._streams.items() if not s.has_ended and allows(s.site)}

    def hello_of(self, node: int) -> Hello | None:
        """None if the node has gone."""
        stream = self._streams.get(node)
        return None if stream is None else decode_hello(stream.hello)

    def state_of(self, site: str, deadline: float) -> SiteState:
        """A site that is busy is connected, until its reply is overdue."""
        if not self.access.has_site(site):
            return "removed"
        if (stream := self._newest.get(site)) is None or stream.has_ended:
            return "disconnected"
        return "late" if stream.is_overdue(deadline) else "connected"

    def set_access(self, access: Access) -> None:
        """When this returns, nothing more is sent to a site that `access` shuts out."""

        async def apply() -> None:
            self.access = access
            self.patrol()

        self._call(apply())

    def start_task(self, coroutine: Coroutine[Any, Any, None]) -> Future[None]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    # Everything below runs on the event loop.

    def patrol(self) -> None:
        """End the streams of sites that are no longer allowed, or that have stopped replying."""
        for stream in self._streams.values():
            if stream.has_ended:
                continue
            if objection := self._barred(stream.site, "site", stream.certificate):
                self._note_refusal(stream.site, objection[1])
                stream.end(*objection)
            elif stream.is_overdue(self._patience):
                reason = f"dropped after {self._patience:g} s without a reply"
                self._note_refusal(stream.site, reason)
                stream.end(grpc.StatusCode.DEADLINE_EXCEEDED, reason)

    def objection_to_application(self, certificate: Identity) -> Objection | None:
        return self._barred(certificate.name, "application", certificate)

    def _receive(self, reply: Message) -> None:
        super()._receive(reply)
        for message in self.pull_messages([reply.metadata.reply_to_message_id]):
            self.replies.put((message, time.monotonic()))
            self.on_reply()

    def _add_services(self, server: Any) -> None:
        self._services(server, self)
        server.add_generic_rpc_handlers([UnknownMethods()])

    def _objection(self, hello: Hello, context: Any) -> tuple[grpc.StatusCode, str] | None:
        certificate = peer_certificate(context)
        who = hello.site if certificate is None else certificate.name
        if objection := self._barred(hello.site, "site", certificate):
            self._note_refusal(who, objection[1])
            return objection
        try:
            hello.check(self._settings)
        except ProtocolError as error:
            self._note_refusal(who, str(error))
            return grpc.StatusCode.FAILED_PRECONDITION, str(error)
        self.refusals.pop(who, None)
        return None

    def _barred(self, name: str, role: Role, certificate: Identity | None) -> Objection | None:
        if reason := self.access.objection(name, role, certificate):
            return grpc.StatusCode.PERMISSION_DENIED, reason
        return self.certificates.objection(certificate)

    def _note_refusal(self, site: str, reason: str) -> None:
        _log.warning("turned away %r: %s", site, reason, extra=TURNED_AWAY | {"party": site})
        if self.access.has_site(site):
            self.refusals[site] = reason
