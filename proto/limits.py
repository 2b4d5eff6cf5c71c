"""The protocol's version and limits. docs/protocol.md states each one."""

VERSION = 1

MAX_MESSAGE_BYTES = 32 * 2**20
MAX_PART_BYTES = 2**20
"""A query's cases, and its outcomes, are each split to fit this, well inside gRPC's default 4 MiB."""
MAX_BATCH = 10_000
"""Cases, and also outcomes, in one message."""
MAX_PIECES = 64
MAX_LABELS = 10_000
MAX_LABEL_LENGTH = 256

CHANNEL_OPTIONS: tuple[tuple[str, int], ...] = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
    # Pings find a peer that vanished without closing, and keep an idle stream alive through firewalls.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),  # which gRPC applies instead, with a default of a minute
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
)
