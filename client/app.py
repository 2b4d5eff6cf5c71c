"""A site as a Flower ClientApp."""

import logging
from collections.abc import Callable, Sequence

from flwr.app import Context, Message
from flwr.clientapp import ClientApp
from flwr.clientapp.typing import ClientAppCallable, Mod

from flwr_coma.client.responder import respond
from flwr_coma.client.site import Site
from flwr_coma.errors import ComaError, ProtocolError
from flwr_coma.proto import flower
from flwr_coma.proto.codec import encode_reply
from flwr_coma.proto.messages import Failure, Reply

_log = logging.getLogger(__name__)


def site_app(site: Site | Callable[[Context], Site], *, mods: Sequence[Mod] = ()) -> ClientApp:
    """A ClientApp that answers with sets and nothing else.

    `site` is a Site, or a function that finds the Site for a message's Context.
    """

    def handle(message: Message, context: Context) -> Message:
        found = site if isinstance(site, Site) else site(context)
        return flower.reply(respond(found, flower.frame_of(message)), message)

    app = ClientApp(mods=[_keep_errors_private, *mods])
    for kind in (flower.HELLO, flower.SETS):
        app.query(kind.removeprefix("query."))(handle)
    return app


def _keep_errors_private(message: Message, context: Context, call_next: ClientAppCallable) -> Message:
    """The outermost mod. Flower would send an exception's text, which can hold private values."""
    try:
        return call_next(message, context)
    except Exception as error:
        _log.error("the site cannot answer: %s", error, exc_info=not isinstance(error, ComaError))
        group = message.metadata.group_id
        failure = Failure.BAD_QUERY if isinstance(error, ProtocolError) else Failure.INTERNAL
        return flower.reply(encode_reply(Reply(int(group) if group.isdecimal() else 0, (), failure)), message)
