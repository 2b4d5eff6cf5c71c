"""What it costs when a Flower or Ray release drops a name that it never promised."""

import ast
import os
import sys
from importlib import import_module

import flwr
import pytest
from flwr.app import ConfigRecord, Message, RecordDict
from flwr.clientapp import ClientApp

from flwr_coma import ComaError
from flwr_coma.client import site_app
from flwr_coma.proto import flower
from flwr_coma.proto.codec import decode_hello, encode_welcome
from flwr_coma.simulations import LocalGrid, confine_ray, simulate
from flwr_coma.strategies import DecentralizedComa, Stream
from support.command import coma
from support.flower_release import needs_confined_ray
from support.paths import ROOT, package_files
from support.sites import linear_data, three_sites

RAY_NAMES = [
    ("ray.exceptions", "AuthenticationError"),
    ("ray._private.ray_constants", "ENABLE_RAY_CLUSTER"),
    ("ray._raylet", "Config"),
    ("ray._private.services", "start_api_server"),
    ("ray._private.accelerators.tpu", "_get_tpu_metadata"),
]


def replay():
    return simulate(DecentralizedComa(Stream(*linear_data(20, 9))), three_sites())


def assert_names_the_release_and_the_cure(text, need):
    assert need in text
    assert f"Flower {flwr.__version__}" in text
    assert 'pip install "flwr' in text


def test_only_one_module_imports_what_flower_does_not_export_and_none_at_its_top():
    files = [*package_files(), *(ROOT / "examples").rglob("*.py"), *(ROOT / "benchmarks").rglob("*.py")]
    imported = set()
    for path in (path for path in files if path.suffix == ".py"):
        tree = ast.parse(path.read_text())
        for node in tree.body if path.name == "flower_internals.py" else ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and not node.level and node.module.split(".")[0] == "flwr":
                imported |= {(node.module, alias.name) for alias in node.names}
    assert ("flwr.app", "Metadata") in imported
    modules = {module for module, _ in imported}
    deprecated = {"flwr.client", "flwr.common", "flwr.server", "flwr.server.strategy"}  # one benchmark's
    assert modules - deprecated == {"flwr.app", "flwr.clientapp", "flwr.serverapp", "flwr.serverapp.strategy"}
    assert [(module, name) for module, name in imported if name not in import_module(module).__all__] == []


def test_our_grids_carry_a_users_own_messages_as_flowers_do():
    app = ClientApp()
    app.query()(lambda message, _: Message(message.content, reply_to=message))
    grid = LocalGrid([app])
    [node], content = grid.get_node_ids(), RecordDict({"own": ConfigRecord({"n": 1})})
    sent = [
        Message(content, node, "query", group_id="7", ttl=9.0),
        grid.create_message(content, "query", node, ""),
    ]
    ids = grid.push_messages(sent)
    replies = grid.pull_messages(ids)
    assert len(set(ids)) == 2
    assert [m.metadata.message_id for m in sent] == [r.metadata.reply_to_message_id for r in replies] == ids
    assert (sent[0].metadata.ttl, replies[0].metadata.group_id, replies[0].metadata.src_node_id) == (
        9,
        "7",
        node,
    )
    assert replies[1].content["own"]["n"] == 1
    assert grid.run.run_id == 0


@pytest.fixture
def no_identity(monkeypatch):
    """A Flower that still wants an identity, but has moved it."""
    identity = pytest.importorskip("flwr.supercore.task_identity")
    expected = replay()
    monkeypatch.setattr(identity.TaskIdentity, "_run_id", None)
    monkeypatch.setitem(sys.modules, identity.__name__, None)
    return expected


def test_without_an_identity_our_own_runtimes_give_the_same_result(no_identity):
    assert replay() == no_identity
    with pytest.raises(RuntimeError, match="TaskIdentity"):
        Message(RecordDict(), 1, "query")


def test_without_any_way_to_build_a_message_a_site_still_answers(no_identity, monkeypatch):
    greeting = flower.request(encode_welcome(), 1, flower.HELLO)

    def without_metadata(self, *arguments, original=Message.__init__, **options):
        if "metadata" in options:
            raise TypeError("unexpected keyword argument 'metadata'")
        original(self, *arguments, **options)

    monkeypatch.setattr(Message, "__init__", without_metadata)
    with pytest.raises(ComaError, match="flwr run") as caught:
        replay()
    assert_names_the_release_and_the_cure(str(caught.value), "TaskIdentity")
    assert decode_hello(flower.frame_of(site_app(three_sites()[0])(greeting, None))).site == "linear"


def test_without_an_empty_run_only_a_grids_run_fails(monkeypatch):
    run = LocalGrid().run
    monkeypatch.delattr(type(run), "create_empty")
    assert replay().rounds == 20
    grid = LocalGrid()
    with pytest.raises(ComaError, match="set_run") as caught:
        _ = grid.run
    assert_names_the_release_and_the_cure(str(caught.value), "Run.create_empty")
    grid.set_run(run)
    assert grid.run is run


def test_without_the_engine_the_flower_runtime_fails_in_one_line(tmp_path, monkeypatch, temp):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['flwr.simulation'] = None")
    (tmp_path / "rows.csv").write_text("x,y\n" + "".join(f"{n},{n * 1.5 + n % 7}\n" for n in range(300)))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    failed = coma("simulate", tmp_path / "rows.csv", "--target", "y", "--runtime", "flower")
    assert failed.code == 1
    assert failed.err.splitlines()[-1].startswith("error: the flower runtime needs")
    assert_names_the_release_and_the_cure(failed.err.splitlines()[-1], "run_simulation")
    assert not list(temp.iterdir())


@needs_confined_ray
@pytest.mark.parametrize(("module", "name"), RAY_NAMES)
def test_a_ray_that_cannot_be_confined_is_refused(module, name, monkeypatch):
    ray = import_module("ray")
    import_module("flwr.simulation")
    monkeypatch.setattr(os, "environ", {})
    for other, other_name in RAY_NAMES:  # so that what confine_ray replaces is put back
        monkeypatch.setattr(import_module(other), other_name, getattr(import_module(other), other_name))
    monkeypatch.delattr(import_module(module), name)
    with pytest.raises(ComaError, match=f"Ray {ray.__version__}") as caught:
        confine_ray()
    assert_names_the_release_and_the_cure(str(caught.value), f"{module}.{name}")
