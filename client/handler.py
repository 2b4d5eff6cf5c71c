"""Whatever answers for a site, as a function from a frame to a frame."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from flwr.app import Context, RecordDict
from flwr.clientapp import ClientApp

from ..core.errors import InputError, ProtocolError
from ..proto import flower
from ..proto.codec import encode_welcome, query_round
from .responder import failure_frame, respond
from .site import Site
from .state.stored import StoredSite

_NODE_ID = 1

Handler: TypeAlias = Callable[[bytes], bytes]


def handler_of(app: ClientApp | Site | StoredSite) -> Handler:
    if isinstance(app, Site):
        return partial(respond, app)
    if isinstance(app, StoredSite):
        return app.respond
    if not callable(app):
        raise InputError(f"connect takes a ClientApp, a Site or a StoredSite, not {app!r:.80}")
    flower.claim_identity()
    context = Context(run_id=0, node_id=_NODE_ID, node_config={}, state=RecordDict(), run_config={})
    welcome = encode_welcome()

    def run(frame: bytes) -> bytes:
        """Only the frame goes back: anything else that a mod put in the message stays here."""
        kind = flower.HELLO if frame == welcome else flower.SETS
        reply = app(flower.request(frame, _NODE_ID, kind, round_=query_round(frame)), context)
        try:
            return flower.frame_of(reply)
        except ProtocolError as error:  # the fault is not the query's
            raise InputError(f"the ClientApp gave no answer: {error}") from None

    return run


def reply_to(frame: bytes, handle: Handler) -> bytes:
    """The answer to a query, or else the reply that says only that there is none."""
    try:
        return handle(frame)
    except Exception as error:
        return failure_frame(error, _round(frame))


def _round(frame: bytes) -> int:
    try:
        return query_round(frame)
    except ProtocolError:
        return 0
