"""Many sites in one process, each with a connection of its own.

`connect` takes three threads for a site. Hundreds of those spend a round waking up to wait for the
interpreter, so these sites take turns on one event loop.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

import grpc
from flwr.clientapp import ClientApp

from ...client.handler import Handler, handler_of, reply_to
from ...client.site import Site
from ...core.errors import ProtocolError
from ...proto.codec import encode_welcome
from ...proto.dialling import DIRECT_OPTIONS, JOIN


def connect_together(apps: Iterable[ClientApp | Site], address: str) -> None:
    """Answer in plain text until the coordinator has ended every stream. Raises if any of them fails."""

    async def answer_all() -> None:
        await asyncio.gather(*[_answer(handler_of(app), address) for app in apps])

    try:
        asyncio.run(answer_all())
    except grpc.aio.AioRpcError as error:
        raise ProtocolError(f"a site lost its stream to {address}: {error.details()}") from None


async def _answer(handle: Handler, address: str) -> None:
    async with grpc.aio.insecure_channel(address, DIRECT_OPTIONS) as channel:
        stream: grpc.aio.StreamStreamCall[bytes, bytes] = channel.stream_stream(JOIN)()
        with suppress(asyncio.InvalidStateError):  # a write to a stream that has ended
            await stream.write(handle(encode_welcome()))
            await stream.read()  # Welcome
            while isinstance(frame := await stream.read(), bytes):
                await stream.write(reply_to(frame, handle))
