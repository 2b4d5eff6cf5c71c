"""A live federation for tests: in this process on threads, or as real `coma` processes."""

import queue
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, suppress

import grpc
from sklearn.dummy import DummyClassifier

from flwr_coma.client import Site, SplitConformal, connect
from flwr_coma.host.tls import channel_credentials, server_credentials
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.server import CoordinatorClient, TlsFiles
from flwr_coma.server.live.config import CoordinatorConfig
from flwr_coma.server.live.coordinator import Coordinator
from support.command import coma
from support.forked import Forked
from support.sites import with_scores
from support.waiting import eventually, in_thread, spare_port


def set_keys(path, **values):
    """Edit a TOML file as its user would. The values are TOML, and a commented key is switched on."""
    text = path.read_text()
    for key, value in values.items():
        line = f"{key.replace('_', '-')} = "
        text, count = re.subn(rf"^(# )?{line}.*", f"{line}{value}", text, count=1, flags=re.MULTILINE)
        assert count, key
    path.write_text(text)


def fixed_site(name, radius=1.0, **options):
    """Answers every case with [-radius, radius]."""
    return Site(name, with_scores([radius] * 9), **options)


def label_site(name, labels):
    """Answers every case with all of these labels."""
    rows = [[0]] * (10 * len(labels)), list(labels) * 10
    return Site(name, SplitConformal(DummyClassifier().fit(*rows)).calibrate(*rows))


def started(live, names="a"):
    live.serve()
    sites = [live.dial(fixed_site(name, radius)) for radius, name in enumerate(names, start=1)]
    live.wait_for(names)
    return live.client(), sites


def crash_image(live, folder):
    """What the disk would hold if the coordinator died now."""
    folder.mkdir()
    with (
        closing(sqlite3.connect(live.state / "coordinator.db")) as source,
        closing(sqlite3.connect(folder / "coordinator.db")) as copy,
    ):
        source.backup(copy)
    return folder


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "coordinator.db")) as database, database:
        return database.execute(statement).fetchall()


class Puppet:
    """A site's stream, on which the test sends whatever it likes."""

    def __init__(self, channel, name, **hello):
        self._outgoing = queue.SimpleQueue()
        hello = {"version": 1, "site": name, "task": pb.TASK_REGRESSION} | hello
        self.send(pb.SiteFrame(hello=hello).SerializeToString())
        join = channel.stream_stream("/flwr_coma.v1.Federation/Join", None, pb.CoordinatorFrame.FromString)
        self.call = join(iter(self._outgoing.get, None))

    def send(self, frame):
        self._outgoing.put(frame)

    def query(self):
        return next(frame.query for frame in self.call if frame.HasField("query"))

    def answer(self, query, ends=(-1, 1)):
        sets = [{"intervals": {"ends": ends}}] * len(query.cases.ids)
        self.send(pb.SiteFrame(reply={"round": query.round, "sets": sets}).SerializeToString())

    def serve(self):
        """Answer every query from now on, on a thread. Returns the list that they are added to."""
        queries = []

        def answer_all():
            with suppress(grpc.RpcError, StopIteration):
                while True:
                    queries.append(self.query())
                    self.answer(queries[-1])

        in_thread(answer_all)
        return queries

    def ending(self):
        with suppress(grpc.RpcError):
            list(self.call)
        return self.call.code(), self.call.details()


class Federation(ExitStack):
    """The folder that `coma init` and `coma certs all` make. Whatever it starts ends with it."""

    def __init__(self, folder, sites="a,b,c", *flags, **keys):
        super().__init__()
        self.folder, self.address = folder, f"127.0.0.1:{spare_port()}"
        assert coma("init", folder, "--sites", sites, "--address", self.address, *flags).code == 0
        assert coma("certs", "all", folder).code == 0
        self.config = folder / "coordinator" / "coordinator.toml"
        self.application = folder / "application" / "application.toml"
        self.state = folder / "coordinator" / "state"
        set_keys(self.config, **{"deadline": 60} | keys)

    def tls(self, name):
        return TlsFiles(*(self.folder / name / file for file in ("ca.crt", f"{name}.crt", f"{name}.key")))

    def serve(self, **options):
        config = read_config_file(CoordinatorConfig, self.config)
        credentials = server_credentials(self.tls("coordinator"))
        self.coordinator = self.enter_context(Coordinator(config, self.state, credentials, **options))

    def client(self, name="application", **options):
        return self.enter_context(CoordinatorClient(self.address, self.tls(name), **options))

    def channel(self, name=None, credentials=None):
        credentials = credentials or channel_credentials(self.tls(name))
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        return self.enter_context(grpc.secure_channel(self.address, credentials, options))

    def puppet(self, name, holder=None, **hello):
        puppet = Puppet(self.channel(holder or name), name, **hello)
        self.callback(puppet.send, None)
        return puppet

    def dial(self, site):
        """Run a site on a thread. The future ends when the site is refused, or `leave` is called."""
        stop, credentials = threading.Event(), channel_credentials(self.tls(site.name))
        future = in_thread(connect, site, self.address, credentials=credentials, reconnect=True, stop=stop)
        future.leave = lambda: (stop.set(), future.exception(60))
        self.callback(future.leave)
        return future

    def wait_for(self, names, state="connected"):
        def has_happened():
            try:
                sites = client.status().sites
            except ConnectionError:
                return False
            return all(name in sites and sites[name].state == state for name in names)

        with CoordinatorClient(self.address, self.tls("application")) as client:
            eventually(has_happened)

    def start(self, name, *flags, forked=False):
        """A real `coma serve` or `coma site`. Its standard error goes to `log(name)`.

        `forked` saves seconds of imports, for a process that will only be killed.
        """
        command = (
            ["serve", self.config] if name == "coordinator" else ["site", self.folder / name / "site.toml"]
        )
        arguments, log = ["-m", "flwr_coma.cli", *command, *flags], self.folder / f"{name}.log"
        if forked:
            process = Forked(arguments, stderr=log)
        else:
            with log.open("ab") as file:
                process = subprocess.Popen([sys.executable, *arguments], stderr=file)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def write_data(self, name, features, outcomes):
        rows = (
            ",".join(map(str, [*row, y])) for row, y in zip(features.tolist(), outcomes.tolist(), strict=True)
        )
        (self.folder / name / "data.csv").write_text("\n".join(["u,v,y", *rows]))
