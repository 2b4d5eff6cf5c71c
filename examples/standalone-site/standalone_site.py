"""A regression site written from docs/protocol.md and federation.proto alone. It needs only grpcio-tools.

Its model is a straight line through one feature, fitted on the first half of a CSV file and calibrated on
the second. Its state is in memory, so it survives a reconnection and not a restart.
"""

import argparse
import csv
import importlib
import math
import queue
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import grpc
from grpc_tools import protoc

VERSION = 1
MOST_PENDING = 100_000
REFUSALS = {"FAILED_PRECONDITION", "PERMISSION_DENIED", "UNAUTHENTICATED", "ABORTED"}
CHANNEL_OPTIONS = [
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_http_proxy", 0),
]


class Model:
    def __init__(self, path, feature, target):
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [(float(row[feature]), float(row[target])) for row in csv.DictReader(file)]
        if len(rows) < 4 or not all(math.isfinite(x + y) for x, y in rows):
            raise ValueError("it needs four rows or more, with finite numbers")
        half = len(rows) // 2
        self.feature = feature
        self.slope, self.intercept = statistics.linear_regression(*zip(*rows[:half], strict=True))
        self.scores = sorted(abs(y - self.centre(x)) for x, y in rows[half:])

    def centre(self, x):
        return self.intercept + self.slope * x

    def ends(self, x, level):
        if level >= 1:
            return []
        rank = max(1, math.ceil((len(self.scores) + 1) * (1 - level) - 1e-9))
        if rank > len(self.scores):  # as at any level of 0 or below
            return [-math.inf, math.inf]
        return [self.centre(x) - self.scores[rank - 1], self.centre(x) + self.scores[rank - 1]]


class UsualLag:
    """One lag for hits and misses alike, as in docs/rules.md: late outcomes are often the misses."""

    def __init__(self):
        self.value = self.risen = 1.0
        self.means, self.counts = {False: 1.0, True: 1.0}, {False: 0, True: 0}

    def update(self, miss, lag):
        count = self.counts[miss] = min(self.counts[miss] + 1, 20 if miss else 100)
        self.means[miss] += (lag - self.means[miss]) / count
        gap = max(self.means.values()) - self.value
        self.value += gap if gap > 0 else gap / (2 * self.risen)
        self.risen += max(gap, 0)


class Run:
    """What the site has learned in one run. In decentralized mode it runs ACI, under either tracker."""

    def __init__(self, query):
        self.id, self.settings = query.run_id, query.settings
        self.level = query.settings.alpha
        self.lag, self.step = UsualLag(), 0.0
        self.applied = self.answered = self.answered_at_last_outcome = 0
        self.pending = {}

    def remember(self, case_id, ends):
        if case_id in self.pending:
            self.pending[case_id] = (ends, self.pending[case_id][1])
            return
        self.answered += 1
        self.pending[case_id] = (ends, self.answered_at_last_outcome)
        if len(self.pending) > MOST_PENDING:
            del self.pending[next(iter(self.pending))]

    def apply(self, outcome):
        if outcome.sequence <= self.applied:
            return
        self.applied = outcome.sequence
        if outcome.case_id not in self.pending:
            return
        ends, count_then = self.pending.pop(outcome.case_id)
        miss = not (ends and ends[0] <= plain(outcome.value) <= ends[1])
        alpha, gamma = self.settings.alpha, self.settings.gamma
        self.lag.update(miss, self.answered - count_then)
        earlier, self.step = self.step, min(gamma, max(0.5, gamma) / self.lag.value)
        if self.step < earlier and self.level > alpha:
            self.level = alpha + (self.level - alpha) * self.step / earlier
        self.level += self.step * (alpha - miss)
        self.answered_at_last_outcome = self.answered


class Site:
    def __init__(self, pb, name, model):
        self.pb, self.name, self.model = pb, name, model
        self.run = None

    def hello(self):
        return self.pb.Hello(version=VERSION, site=self.name, task=self.pb.TASK_REGRESSION)

    def answer(self, query):
        pb, settings = self.pb, query.settings
        modes = (pb.MODE_IID, pb.MODE_DECENTRALIZED, pb.MODE_CENTRALIZED)
        if query.version != VERSION or settings.task != pb.TASK_REGRESSION or settings.mode not in modes:
            return pb.Reply(round=query.round, failure=pb.FAILURE_BAD_QUERY)
        if self.run is None or self.run.id != query.run_id:
            self.run = Run(query)
        for outcome in query.outcomes:
            self.run.apply(outcome)
        reply = pb.Reply(round=query.round)
        if not query.cases.ids:
            return reply
        column = next((column for column in query.cases.columns if column.name == self.model.feature), None)
        if column is None:
            print(f"the cases have no column {self.model.feature!r}", file=sys.stderr)
            return pb.Reply(round=query.round, failure=pb.FAILURE_FEATURES)
        adapts = settings.mode == pb.MODE_DECENTRALIZED
        cells = column.numbers or column.texts or map(plain, column.values)
        for case_id, x in zip(query.cases.ids, cells, strict=True):
            if not isinstance(x, int | float) or math.isnan(x):
                reply.sets.add()  # no answer to this case
                continue
            ends = self.model.ends(x, self.run.level if adapts else query.level)
            reply.sets.add(intervals=pb.Intervals(ends=ends))
            if adapts:
                self.run.remember(case_id, ends)
        return reply


def plain(value):
    kind = value.WhichOneof("kind")
    return kind and getattr(value, kind)


def compile_stubs(schema):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
        if protoc.main(["protoc", f"-I{schema.parent}", *outputs, schema.name]):
            sys.exit(f"cannot compile {schema}")
        sys.path.insert(0, folder)
        return [importlib.import_module(f"{schema.stem}_{suffix}") for suffix in ("pb2", "pb2_grpc")]


def join(site, stub):
    """Answer queries until the stream ends."""
    outgoing = queue.SimpleQueue()
    outgoing.put(site.pb.SiteFrame(hello=site.hello()))
    try:
        for frame in stub.Join(iter(outgoing.get, None)):
            if frame.HasField("welcome"):
                print("joined", flush=True)
            elif frame.HasField("query"):
                outgoing.put(site.pb.SiteFrame(reply=site.answer(frame.query)))
    finally:
        outgoing.put(None)


def open_channel(address, tls):
    if tls is None:
        return grpc.insecure_channel(address, CHANNEL_OPTIONS)
    ca, certificate, key = (path.read_bytes() for path in tls)
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(ca, key, certificate), CHANNEL_OPTIONS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="the coordinator's HOST:PORT")
    parser.add_argument("--name", required=True)
    parser.add_argument("--proto", required=True, type=Path, help="the path of federation.proto")
    parser.add_argument("--data", required=True, type=Path, help="a CSV file with a header and no gaps")
    parser.add_argument("--feature", default="x")
    parser.add_argument("--target", default="y")
    security = parser.add_mutually_exclusive_group(required=True)
    security.add_argument("--tls", nargs=3, type=Path, metavar=("CA", "CERTIFICATE", "KEY"))
    security.add_argument("--insecure", action="store_true")
    arguments = parser.parse_args()

    try:
        model = Model(arguments.data, arguments.feature, arguments.target)
    except (OSError, KeyError, TypeError, ValueError) as error:
        parser.error(f"cannot fit {arguments.target} on {arguments.feature} from {arguments.data}: {error!r}")
    pb, rpc = compile_stubs(arguments.proto)
    site = Site(pb, arguments.name, model)
    while True:
        try:
            with open_channel(arguments.address, arguments.tls) as channel:
                return join(site, rpc.FederationStub(channel))
        except grpc.RpcError as error:
            if error.code().name in REFUSALS:
                sys.exit(f"refused ({error.code().name}): {error.details()}")
            print(f"dialling again: {error.details()}", file=sys.stderr)
            time.sleep(random.uniform(1, 2))


if __name__ == "__main__":
    main()
