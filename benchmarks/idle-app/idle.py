"""A Flower App whose messages are empty, so that a round costs only what the runtime does."""

import statistics
import time
from pathlib import Path

from flwr.app import Context, Message, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import Grid, ServerApp

client = ClientApp()
server = ServerApp()


@client.query()
def answer(message: Message, context: Context) -> Message:
    return Message(RecordDict(), reply_to=message)


def round_ms(grid: Grid, count: int, rounds: int) -> float:
    """The median, after one round to warm up."""
    while len(nodes := list(grid.get_node_ids())) < count:
        time.sleep(0.1)
    taken = []
    for _ in range(rounds + 1):
        start = time.perf_counter()
        replies = grid.send_and_receive([Message(RecordDict(), node, "query") for node in nodes])
        taken.append((time.perf_counter() - start) * 1000)
        if sum(reply.has_content() for reply in replies) < count:
            raise RuntimeError("a node did not answer")
    return statistics.median(taken[1:])


@server.main()
def main(grid: Grid, context: Context) -> None:
    config = context.run_config
    Path(str(config["out"])).write_text(str(round_ms(grid, int(config["nodes"]), int(config["rounds"]))))
