import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import Intervals, Labels, ProtocolError
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto.codec import decode_hello, decode_reply, decode_request, encode_query, encode_reply
from flwr_coma.proto.messages import Outcome, Query, Reply

numbers = st.floats(allow_nan=False, allow_infinity=False)
labels = st.text(max_size=5) | st.integers(-(2**63), 2**63 - 1) | st.booleans() | numbers
ends = st.floats(allow_nan=False)
sets = st.one_of(
    st.none(),
    st.just(Labels.everything()),
    st.lists(labels, max_size=4).map(Labels),
    st.lists(st.tuples(ends, ends), max_size=4).map(Intervals),
)


@given(st.lists(sets, max_size=5))
def test_sets_cross_the_wire_unchanged(sent):
    assert decode_reply(encode_reply(Reply(7, sent))) == Reply(7, sent)


@pytest.mark.parametrize(
    ("sent", "kind"),
    [
        ([10, 20, 30], int),
        (["cat", "dog"], str),
        ([True, False], bool),
        (np.array([1, 2]), int),
        ([0.5], float),
    ],
)
def test_labels_keep_their_type(sent, kind):
    (received,) = decode_reply(encode_reply(Reply(1, [Labels(sent)]))).sets
    assert received.labels == set(sent)
    assert set(map(type, received.labels)) == {kind}


@given(
    st.lists(st.tuples(st.none() | labels, st.none() | numbers, st.text(max_size=3)), min_size=1, max_size=4)
)
def test_features_cross_the_wire_with_their_types(rows):
    cases = Cases([str(n) for n in range(len(rows))], Rows(("any", "number", "text"), rows))
    settings = Settings(task="classification", mode="decentralized", tracker="quantile", start=0.0)
    query = Query("run", 3, settings, -0.2, [Outcome(1, "0", "cat", cases.take([0]), 7)], cases)
    assert repr(decode_request(encode_query(query))) == repr(query)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"intervals": {"ends": [0, math.nan]}}, "NaN"),
        ({"intervals": {"ends": [0]}}, "one end"),
        ({"intervals": {"ends": range(200)}}, "the limit is 64"),
        ({"labels": {"labels": [{}]}}, "has no value"),
        ({"labels": {"labels": [{"text": "x" * 300}]}}, "the limit is 256"),
    ],
)
def test_a_bad_set_is_a_protocol_error(bad, cause):
    with pytest.raises(ProtocolError, match=cause):
        decode_reply(pb.SiteFrame(reply={"sets": [bad]}).SerializeToString())


def test_another_protocol_version_is_refused_with_the_reason():
    with pytest.raises(ProtocolError, match="version 2"):
        decode_hello(pb.SiteFrame(hello={"version": 2, "site": "a", "task": 1}).SerializeToString())


def test_a_reply_has_no_field_but_the_round_the_sets_and_a_code():
    """A field added here is something new that can leave a site."""

    def leaves(message, path):
        for field in message.fields:
            name = f"{path}.{field.name}"
            yield from leaves(field.message_type, name) if field.message_type else [name]

    assert set(leaves(pb.Reply.DESCRIPTOR, "")) == {
        ".round",
        ".failure",
        ".erased",
        ".unmatched",
        ".lacks_column",
        ".needs_outcomes",
        ".sets.intervals.ends",
        ".sets.labels.everything",
        *(f".sets.labels.labels.{kind}" for kind in ("number", "integer", "text", "flag")),
    }
