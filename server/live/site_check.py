"""Tells a site whether it would be let in. Unlike joining, that displaces nobody and changes nothing."""

from typing import Any

import grpc

from ...core.errors import ProtocolError
from ...core.run_settings import Settings
from ...host.bounded_log import bounded_logger
from ...proto.codec import decode_hello
from ...proto.service_codec import SERVICE, encode_deadline
from ..grpc_grid import peer_host
from ..identity.access import peer_certificate
from ..site_stream import TURNED_AWAY
from .grid import LiveGrid

_log = bounded_logger(__name__)


def site_check_service(grid: LiveGrid, settings: Settings, deadline: float) -> grpc.GenericRpcHandler:
    async def check(data: bytes, context: Any) -> Any:
        certificate, code = peer_certificate(context), grpc.StatusCode.PERMISSION_DENIED
        try:
            hello = decode_hello(data)
            if not (reason := grid.access.objection(hello.site, "site", certificate)):
                hello.check(settings)
                return encode_deadline(deadline)
        except ProtocolError as error:
            code, reason = grpc.StatusCode.FAILED_PRECONDITION, str(error)
        party, peer = certificate.name if certificate else None, peer_host(context)
        extra = TURNED_AWAY | {"party": party, "peer": peer}
        _log.warning("a check by %s was refused: %s", repr(party) if party else peer, reason, extra=extra)
        return await context.abort(code, reason)

    handlers: dict[str, Any] = {"CheckSite": grpc.unary_unary_rpc_method_handler(check)}
    return grpc.method_handlers_generic_handler(SERVICE, handlers)
