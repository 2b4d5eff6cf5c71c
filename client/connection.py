"""A site's gRPC stream to the coordinator."""

import queue

import grpc
from flwr.app import Context, RecordDict
from flwr.clientapp import ClientApp

from flwr_coma.errors import ProtocolError
from flwr_coma.proto import flower
from flwr_coma.proto.codec import encode_reply, encode_welcome, query_round
from flwr_coma.proto.limits import CHANNEL_OPTIONS
from flwr_coma.proto.messages import Failure, Reply

_JOIN = "/flwr_coma.v1.Federation/Join"
_NODE_ID = 1


def connect(app: ClientApp, address: str, *, credentials: grpc.ChannelCredentials | None = None) -> None:
    """Dial a coordinator, and run the ClientApp on its queries until it ends the stream.

    Without `credentials` the stream is plain text. Raises `ProtocolError` with the coordinator's reason
    if the site is refused, and `ConnectionError` if the stream cannot be opened or breaks.
    """
    flower.claim_identity()
    context = Context(run_id=0, node_id=_NODE_ID, node_config={}, state=RecordDict(), run_config={})
    outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    outgoing.put(flower.frame_of(app(flower.request(encode_welcome(), _NODE_ID, flower.HELLO), context)))
    options = (*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", 0))
    channel = (
        grpc.insecure_channel(address, options)
        if credentials is None
        else grpc.secure_channel(address, credentials, options)
    )
    try:
        join: grpc.StreamStreamMultiCallable[bytes, bytes] = channel.stream_stream(_JOIN)
        incoming = join(iter(outgoing.get, None))
        next(incoming, None)  # Welcome
        for frame in incoming:
            outgoing.put(_run(app, context, frame))
    except grpc.RpcError as error:
        if error.code() in _REFUSALS:
            raise ProtocolError(
                f"the coordinator at {address} refused this site: {error.details()}"
            ) from None
        raise ConnectionError(f"no stream to the coordinator at {address}: {error.details()}") from None
    finally:
        outgoing.put(None)
        channel.close()


_REFUSALS = (
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNAUTHENTICATED,
)


def _run(app: ClientApp, context: Context, frame: bytes) -> bytes:
    """Only the frame goes back: anything else that a mod put in the message stays here."""
    round_ = query_round(frame)
    reply = app(flower.request(frame, _NODE_ID, flower.SETS, round_=round_), context)
    try:
        return flower.frame_of(reply)
    except ProtocolError:
        return encode_reply(Reply(round_, failure=Failure.INTERNAL))
