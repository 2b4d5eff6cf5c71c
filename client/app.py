"""A site as a Flower ClientApp."""

from collections.abc import Callable, Sequence

from flwr.app import Context, Message
from flwr.clientapp import ClientApp

from ..proto import flower
from ..proto.flower import ClientAppCallable, Mod
from .responder import failure_frame, respond
from .site import Site
from .state.stored import StoredSite


def site_app(
    site: Site | StoredSite | Callable[[Context], Site | StoredSite], *, mods: Sequence[Mod] = ()
) -> ClientApp:
    """A ClientApp that answers with sets and nothing else.

    `site` is a Site or a StoredSite, or a function that finds one for a message's Context. A StoredSite
    that the function returns is closed after the message, so that any process may serve the next.
    """

    def handle(message: Message, context: Context) -> Message:
        frame = flower.frame_of(message)
        found = site(context) if callable(site) else site
        try:
            answer = respond(found, frame) if isinstance(found, Site) else found.respond(frame)
        finally:
            if found is not site and isinstance(found, StoredSite):
                found.close()
        return flower.reply(answer, message)

    app = ClientApp(mods=[_keep_errors_private, *mods])
    for kind in (flower.HELLO, flower.SETS):
        app.query(kind.removeprefix("query."))(handle)
    return app


def _keep_errors_private(message: Message, context: Context, call_next: ClientAppCallable) -> Message:
    """The outermost mod. Flower would send an exception's text, which can hold private values."""
    try:
        return call_next(message, context)
    except Exception as error:
        group = message.metadata.group_id
        return flower.reply(failure_frame(error, int(group) if group.isdecimal() else 0), message)
