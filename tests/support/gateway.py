"""A real gateway on a thread, and a caller of it."""

import http.client
import json
import shutil
import socket
import subprocess
from dataclasses import dataclass

import pytest
from prometheus_client.parser import text_string_to_metric_families

from flwr_coma.gateway.server import Gateway, listen_on
from flwr_coma.gateway.tokens import Token
from support.waiting import in_thread


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.text, parse_constant=refuse)

    @property
    def refusal(self):
        return self.status, self.json["code"]


def read_reply(response):
    return Reply(response.status, response.headers, response.read().decode())


class Caller:
    """Starts a gateway in front of the federation, with which it ends."""

    def __init__(self, live, client=None, **options):
        self._live = live
        path = live.folder / "gateway.token"
        identity = live.tls("application").certificate
        self.gateway = Gateway(client or live.client(), Token(path), identity=identity, **options)
        self.token = path.read_text().strip()
        listener = live.enter_context(listen_on("127.0.0.1:0", has_tls=False))
        self.address = listener.getsockname()
        self.running = in_thread(self.gateway.run, listener)
        live.callback(self.running.result, 60)
        live.callback(self.gateway.stop)

    def call(self, path, body=None, *, method=None, tls=None, **headers):
        """A body that is not bytes goes as JSON. A header that is None is left out."""
        headers = {"authorization": f"Bearer {self.token}", "content_type": "application/json"} | headers
        headers = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        kind, options = http.client.HTTPConnection, {}
        if tls:
            kind, options = http.client.HTTPSConnection, {"context": tls}
        connection = kind(*self.address, timeout=60, **options)
        try:
            connection.request(method or ("GET" if body is None else "POST"), path, data, headers)
            return read_reply(connection.getresponse())
        finally:
            connection.close()

    def predict(self, *cases):
        return self.call("/v1/predict", {"cases": cases})

    def observe(self, outcomes, **fields):
        listed = [{"case_id": case_id, "outcome": outcome} for case_id, outcome in outcomes.items()]
        return self.call("/v1/observe", {"outcomes": listed} | fields)

    def metrics(self):
        """Each sample's value, by its name and the values of its labels."""
        families = text_string_to_metric_families(self.call("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def connect(self):
        return self._live.enter_context(socket.create_connection(self.address, timeout=60))


def case(case_id, **fields):
    return {"case_id": case_id, "features": [0]} | fields


def promtool(*arguments, given=None):
    program = shutil.which("promtool") or pytest.skip("promtool is not on PATH")
    finished = subprocess.run([program, *arguments], input=given, capture_output=True, encoding="utf-8")
    assert finished.returncode == 0, finished.stdout + finished.stderr
