"""Every decoder of the protocol, valid messages to start from, and the check that a fuzzer applies.

For a longer run, guided by coverage: `pip install atheris`, and then from tests/,
`python -m support.fuzzing -max_total_time=300`.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from flwr_coma import Aggregator, ConflictError, Intervals, Labels, ProtocolError
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.proto import codec, service_codec, service_erase, service_status
from flwr_coma.proto.messages import Erasure, Failure, Hello, Outcome, Query, Reply
from flwr_coma.proto.service_messages import Answer, Erased, Request, SiteStatus, Status

DECODERS = {
    name: function
    for module in (codec, service_codec, service_erase, service_status)
    for name, function in vars(module).items()
    if name.startswith("decode_") or name.endswith("_round")
}


def valid_messages():
    cases = Cases(["1", "2"], Rows(("u", "ward", "n"), [[0.5, "é", 1], [None, "b", True]]))
    keys = Cases(["3"], keys=["patient"])
    sets = [Intervals([(0, 1), (2, float("inf"))]), Labels(["cat", 2, 0.5, True]), Labels.everything()]
    outcomes = [Outcome(1, "3", 1.5, keys), Outcome(2, "4", 2.5)]
    aggregator = Aggregator()
    aggregator.observe(aggregator.predict({"a": (0, 1)}, groups={"ward": "A"}).case_id, 0.5)
    status = Status(
        task="regression",
        mode="iid",
        share_outcomes=True,
        quorum=1,
        ready=True,
        guarantee="g",
        queued=1,
        sites={"a": SiteStatus("late", "slow", 2)},
        summary=aggregator.summary(),
        bounds=(0, 9),
    )
    answers = [Answer("1", merged, {"a": 1.0}, ("a",), "g", True, {"ward": "A"}) for merged in sets]
    return [
        codec.encode_hello(Hello("north", "regression", 0.1)),
        codec.encode_reply(Reply(7, [*sets, None])),
        codec.encode_reply(Reply(7, failure=Failure.MODEL)),
        codec.encode_welcome(),
        codec.encode_query(Query("run", 7, Settings(mode="decentralized", start=1.0), 0.1, outcomes, cases)),
        codec.encode_query(Query("run", 8, Settings(task="classification"), 0.1, outcomes, keys)),
        codec.encode_query(Query("run", 9, Settings(), 0.1, erasures=[Erasure(1, bytes(32))])),
        service_codec.encode_predict(Request(cases, [{"ward": "A"}, {}])),
        service_codec.encode_predict(Request(keys, [{}])),
        service_codec.encode_answers([*answers, ConflictError("no")]),
        service_codec.encode_outcomes([("1", 0.5), ("2", "cat"), ("3", 2), ("4", False)]),
        service_codec.encode_receipts([True, False, ConflictError("no")]),
        service_status.encode_status(status),
        service_erase.encode_erase(["1", "é"]),
        service_erase.encode_erased(Erased(("1",), ("2",), ("a",), True)),
    ]


def decode_everywhere(data):
    """The decoders that accept these bytes. Any error but a `ProtocolError` gets out."""
    accepted = []
    for name, decode in DECODERS.items():
        with suppress(ProtocolError):
            decode(data)
            accepted.append(name)
    return accepted


if __name__ == "__main__":
    import atheris

    atheris.instrument_all()
    with tempfile.TemporaryDirectory() as corpus:
        for number, message in enumerate(valid_messages()):
            Path(corpus, str(number)).write_bytes(message)
        atheris.Setup([*sys.argv, corpus], decode_everywhere)
        atheris.Fuzz()
