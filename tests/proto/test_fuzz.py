"""Whatever the bytes, a decoder gives a value or a `ProtocolError`."""

import random
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import DecodeError
from hypothesis import given, settings
from hypothesis import strategies as st

import flwr_coma.proto.codec
from flwr_coma.proto import federation_pb2, service_pb2
from support.fuzzing import DECODERS, decode_everywhere, valid_messages

SCALARS = {
    Field.TYPE_DOUBLE: st.floats() | st.just(0.1),
    Field.TYPE_STRING: st.text(max_size=3)
    | st.sampled_from(["1", "x" * 300, "[]", '{"sites": {"a": 1}}', "[" * 5000]),
    Field.TYPE_BYTES: st.sampled_from([b"", b"x", b"x" * 32]),
    Field.TYPE_BOOL: st.booleans(),
    Field.TYPE_UINT32: st.sampled_from([1, 1, 2**32 - 1]),
    Field.TYPE_UINT64: st.integers(0, 2**64 - 1),
    Field.TYPE_SINT64: st.integers(-(2**63), 2**63 - 1),
    Field.TYPE_INT64: st.integers(-(2**63), 2**63 - 1),
    Field.TYPE_ENUM: st.integers(-1, 6),
}


def contents(descriptor):
    """Messages that fit the schema, and mean whatever they happen to."""
    fields = {}
    for field in descriptor.fields:
        if field.message_type and field.message_type.GetOptions().map_entry:
            fields[field.name] = st.dictionaries(*[SCALARS[Field.TYPE_STRING]] * 2, max_size=2)
            continue
        value = contents(field.message_type) if field.message_type else SCALARS[field.type]
        repeated = field.is_repeated if hasattr(field, "is_repeated") else field.label == Field.LABEL_REPEATED
        fields[field.name] = st.lists(value, max_size=2) if repeated else value
    return st.fixed_dictionaries({}, optional=fields)


def mutated(data, others, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        donor = rng.choice(others)
        start = rng.randrange(len(donor))
        patch = rng.choice(
            [rng.randbytes(1), b"\xf0\x7f", b"\xff\xff", b"\x00", b"", donor[start : start + 12]]
        )
        data[at : at + rng.choice([len(patch), len(patch), len(patch), 0, 3])] = patch
    return bytes(data)


def test_no_decoder_is_left_out():
    sources = Path(flwr_coma.proto.codec.__file__).parent.glob("*.py")
    assert sum(path.read_text().count("\n@reading\n") for path in sources) == len(DECODERS)


def test_mutated_messages():
    rng, seeds, accepted = random.Random(0), valid_messages(), Counter()
    for _ in range(20_000):
        accepted.update(decode_everywhere(mutated(rng.choice(seeds), seeds, rng)))
    assert all(20 < accepted[name] < 20_000 for name in DECODERS), accepted  # each saw both sides


@pytest.mark.parametrize(
    "kind",
    [
        federation_pb2.SiteFrame,
        federation_pb2.CoordinatorFrame,
        service_pb2.PredictRequest,
        service_pb2.PredictResponse,
        service_pb2.ObserveRequest,
        service_pb2.ObserveResponse,
        service_pb2.StatusResponse,
    ],
    ids=lambda kind: kind.__name__,
)
def test_well_formed_nonsense(kind):
    seeds = [b"", *(data for data in valid_messages() if _reads_as(kind, data))]

    @settings(max_examples=100)
    @given(st.sampled_from(seeds), contents(kind.DESCRIPTOR))
    def check(valid, content):
        decode_everywhere(valid + kind(**content).SerializeToString())  # protobuf merges the two

    check()


def _reads_as(kind, data):
    with suppress(DecodeError):
        message = kind.FromString(data)
        message.DiscardUnknownFields()
        return message.ByteSize() == len(data)
    return False
