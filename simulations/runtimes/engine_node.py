"""The ClientApp that Flower's simulation engine runs for every node.

The engine gives each message to whichever Ray actor is idle, on any machine, and only the node's Context
travels with it. So the site's own ClientApp, fitted model and mods included, lives in the Context.
"""

import pickle
import traceback
from collections.abc import Callable, Sequence

import cloudpickle
from flwr.app import ConfigRecord, Context, Message, RecordDict
from flwr.clientapp import ClientApp
from threadpoolctl import threadpool_limits

from ...client.app import site_app
from ...client.site import Site
from ...core.errors import ComaError, InputError
from ...proto import flower
from ...proto.flower import Mod

_BUILD = "query.build"
_KEY = "flwr-coma-simulated-site"


def node_app() -> ClientApp:
    """Only for the engine, whose messages never leave Ray: it unpickles its first message."""
    app = ClientApp()
    for kind, handler in ((_BUILD, _build), (flower.HELLO, _answer), (flower.SETS, _answer)):
        app.query(kind.removeprefix("query."))(handler)
    return app


def pack(build: Callable[[], Site], mods: Sequence[Mod]) -> bytes:
    return bytes(cloudpickle.dumps((build, mods)))


def build_request(packed: bytes, node_id: int) -> Message:
    return flower.request(packed, node_id, _BUILD)


def built_name(reply: Message) -> str:
    """The name of the site that a node has built. Raises what stopped it."""
    if reply.has_error():
        raise ComaError("a Ray actor died while it built a site: see the lines above")
    result = reply.content.config_records["site"]
    if "name" not in result:
        raise (InputError if result["bad-input"] else ComaError)(result["reason"])
    return str(result["name"])


def _build(message: Message, context: Context) -> Message:
    try:
        build, mods = pickle.loads(flower.frame_of(message))
        with threadpool_limits(1):  # a cluster's actors do not have our environment
            site = build()
        _keep(site_app(site, mods=mods), context)
        result = ConfigRecord({"name": site.name})
    except ComaError as error:
        result = ConfigRecord({"reason": str(error), "bad-input": True})
    except Exception as error:
        traceback.print_exc()
        result = ConfigRecord({"reason": f"a site could not be built: {error!r}", "bad-input": False})
    return Message(RecordDict({"site": result}), reply_to=message)


def _answer(message: Message, context: Context) -> Message:
    kept = context.state.config_records.pop(_KEY)["app"]
    assert isinstance(kept, bytes)
    app: ClientApp = pickle.loads(kept)
    reply = app(message, context)
    _keep(app, context)
    return reply


def _keep(app: ClientApp, context: Context) -> None:
    try:
        context.state[_KEY] = ConfigRecord({"app": cloudpickle.dumps(app)})
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the flower runtime moves a site between Ray actors, and {error}: use the grpc runtime"
        ) from None
