import os
import pickle
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from unittest.mock import Mock

import pytest
import sklearn
from sklearn.linear_model import Ridge

from flwr_coma.client import Budget, Site, SplitConformal, StoredSite, make_predictor, read_audit, site_app
from flwr_coma.client.models.predictor import Predictor
from flwr_coma.core.errors import InputError, ProtocolError, StateError
from flwr_coma.core.run_settings import Settings
from flwr_coma.core.sets import Intervals
from flwr_coma.proto import flower
from flwr_coma.proto.codec import decode_reply
from flwr_coma.proto.messages import Failure
from support.paths import FIXTURES
from support.site_queries import ask, query, sql, stream, zero_site
from support.sites import linear_data

REFITS = {"refit_every": 7, "refit_window": 60, "window": 25}
FIXTURE = FIXTURES / "site-v1"

pytestmark = pytest.mark.usefixtures("frequent_snapshots")


def builder(model="linear", **options):
    return Mock(
        side_effect=lambda: Site("ward", make_predictor(model, "regression", *linear_data(80, 0), **options))
    )


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({}, Settings(mode="decentralized", tracker="quantile")),
        ({"window": 25}, Settings(mode="centralized")),
        (REFITS, Settings(mode="decentralized")),
        ({"refit_every": 5}, Settings()),
        ({"model": "river.linear_model.LinearRegression"}, Settings(mode="decentralized")),
    ],
)
def test_a_site_reopened_for_every_query_and_asked_twice_equals_an_undisturbed_one(
    tmp_path, options, settings
):
    build, undisturbed = builder(**options), builder(**options)()
    for frame in stream(30, settings=settings):
        expected = ask(undisturbed, frame)
        assert not expected.failure
        for _ in range(2):  # the second time, as if the first reply had been lost
            with StoredSite(tmp_path, build) as site:
                assert ask(site, frame) == expected
                assert site.export_state() == undisturbed.export_state()
    assert build.call_count == 1
    assert sql(tmp_path, "SELECT count(*) FROM changes")[0][0] < 10
    assert len(list(tmp_path.glob("model-*"))) <= 2


def test_reopening_trains_nothing_and_asks_no_question_again(tmp_path, monkeypatch):
    with StoredSite(tmp_path, builder(**REFITS)) as site:
        for frame in stream(20):
            ask(site, frame)
        state = site.export_state()
    monkeypatch.setattr(Ridge, "fit", fit := Mock())
    monkeypatch.setattr(SplitConformal, "issue", issue := Mock())
    with StoredSite(tmp_path, build := Mock()) as site:
        assert site.export_state() == state
    assert (fit.called, issue.called, build.called) == (False, False, False)


_VICTIM = """
import os, pickle, sys
from flwr_coma.client import StoredSite, stored
stored.SNAPSHOT_EVERY = 10
folder, frames = sys.argv[1], pickle.load(sys.stdin.buffer)
while line := sys.stdin.buffer.readline():
    if not (child := os.fork()):
        with StoredSite(folder, None) as site:
            os.write(1, b"%d\\n" % os.getpid())
            for frame in frames[int(line):]:
                os.write(1, site.respond(frame).hex().encode() + b"\\n")
        os.read(0, 1)
    os.waitpid(child, 0)
    os.write(1, b"dead\\n")
"""


def test_kill_9_at_any_moment_changes_no_set(tmp_path):
    frames, undisturbed, rng = stream(120), builder(**REFITS)(), random.Random(0)
    StoredSite(tmp_path, builder(**REFITS)).close()
    replies, kills = [], 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _VICTIM, tmp_path], **pipes) as forker:
        pickle.dump(frames, forker.stdin)
        while len(replies) < len(frames):
            forker.stdin.write(b"%d\n" % len(replies))
            forker.stdin.flush()
            child = int(forker.stdout.readline())
            for _ in range(min(rng.randint(1, 9), len(frames) - len(replies))):
                replies.append(forker.stdout.readline())
            time.sleep(rng.uniform(0, 0.003))
            os.kill(child, signal.SIGKILL)
            replies += iter(forker.stdout.readline, b"dead\n")
            kills += 1
    assert kills > 1
    assert [decode_reply(bytes.fromhex(r.decode())) for r in replies] == [ask(undisturbed, f) for f in frames]
    with StoredSite(tmp_path, None) as site:
        assert site.export_state() == undisturbed.export_state()


def test_a_new_run_starts_afresh_and_the_old_one_can_be_resumed(tmp_path, caplog):
    runs = {run: (stream(24, run=run), builder(**REFITS)()) for run in ("old", "new")}
    with StoredSite(tmp_path, builder(**REFITS)) as site:
        for part in (slice(12), slice(12, 24)):
            for frames, undisturbed in runs.values():
                assert [ask(site, f) for f in frames[part]] == [ask(undisturbed, f) for f in frames[part]]
    assert "begins the run 'new' afresh; the state of the run 'old' is kept" in caplog.text
    assert "resumes the run 'old'" in caplog.text


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ({"settings": Settings(alpha=0.2)}, "has alpha"),
        ({"settings": Settings(alpha=0.2), "run": "b"}, "has alpha"),
    ],
)
def test_a_query_with_other_settings_changes_nothing(tmp_path, bad, reason):
    with StoredSite(tmp_path, lambda: zero_site(alpha=0.1)) as site:
        ask(site, query(["1"], [[0]]))
        before = site.export_state()
        with pytest.raises(ProtocolError, match=reason):
            ask(site, query(["2"], [[0]], **bad))
        assert site.export_state() == before


def test_changed_sources_are_an_error_until_accepted_and_the_budget_stays_spent(tmp_path):
    (data := tmp_path / "rows.csv").write_text("old")
    build = Mock(side_effect=zero_site)

    def opened(window, **options):
        sources = {"data": data, "window": window}
        return StoredSite(tmp_path / "state", build, built_from=sources, budget=Budget(2), **options)

    with opened(5) as site:
        ask(site, query(["1", "2"], [[0], [0]]))
    with pytest.raises(StateError, match="window was 5 and is now unset"):
        opened(None)
    data.write_text("new")
    with pytest.raises(StateError, match="the content of data has changed"):
        opened(5)
    for _ in range(2):
        with opened(5, accept_changes=True) as site:
            assert ask(site, query(["3"], [[0]])).failure == Failure.BUDGET
            assert site.export_state()["pending"] == []
    assert build.call_count == 2
    assert len(list(read_audit(tmp_path / "state"))) == 4


@pytest.mark.parametrize("options", [{"window": 25}, REFITS])
@pytest.mark.parametrize("mishap", ["damaged", "No such file", "scikit-learn"])
def test_a_useless_model_cache_is_rebuilt_and_the_state_is_kept(
    tmp_path, monkeypatch, caplog, options, mishap
):
    frames, build, undisturbed = stream(40), builder(**options), builder(**options)()
    with StoredSite(tmp_path, build) as site:
        assert [ask(site, f) for f in frames[:20]] == [ask(undisturbed, f) for f in frames[:20]]
    for cache in tmp_path.glob("model-*"):
        if mishap == "damaged":
            cache.write_bytes(cache.read_bytes()[:-1])
        elif mishap == "No such file":
            cache.unlink()
    if mishap == "scikit-learn":
        monkeypatch.setattr(sklearn, "__version__", "9.0")
    with pytest.raises(InputError, match="the data is gone"):
        StoredSite(tmp_path, Mock(side_effect=InputError("the data is gone")))
    StoredSite(tmp_path, build).close()
    assert mishap in caplog.text
    with StoredSite(tmp_path, build) as site:
        assert [ask(site, f) for f in frames[20:]] == [ask(undisturbed, f) for f in frames[20:]]
    assert build.call_count == 2


@pytest.mark.parametrize("cacheable", [False, True])
def test_a_predictor_that_is_not_or_cannot_be_cached_is_built_at_every_start(tmp_path, caplog, cacheable):
    class Unpicklable(Predictor):
        task = "regression"

        def issue(self, rows, alpha):
            return [(Intervals([(0, alpha)]), None)] * len(rows)

        def __reduce__(self):
            raise TypeError("it holds a socket")

    Unpicklable.cacheable = cacheable
    undisturbed = Site("ward", Unpicklable())
    for frame in stream(5):
        with StoredSite(tmp_path, lambda: Site("ward", Unpicklable())) as site:
            assert ask(site, frame) == ask(undisturbed, frame)
    assert ("it holds a socket" in caplog.text) == cacheable


def test_an_answer_that_cannot_be_stored_is_not_given_and_the_site_recovers(tmp_path):
    frames, undisturbed = stream(20), builder(**REFITS)()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with StoredSite(tmp_path, builder(**REFITS)) as site:
        for frame in frames:
            before = site.export_state()
            resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
            try:
                with pytest.raises(StateError, match=r"disk is (not )?full"):
                    site.respond(frame)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            assert site.export_state() == before
            assert ask(site, frame) == ask(undisturbed, frame)


@pytest.mark.parametrize(
    "column", ["runs SET state", "changes SET content", "site SET identity", "gauges SET clock"]
)
def test_damage_inside_a_value_is_noticed(tmp_path, column):
    with StoredSite(tmp_path, builder()) as site:
        for frame in stream(3):
            ask(site, frame)
    sql(tmp_path, f"UPDATE {column} = CAST(replace({column.split()[-1]}, ',', ', ') AS BLOB)")
    with pytest.raises(StateError, match="is damaged"):
        StoredSite(tmp_path, builder())


@pytest.mark.parametrize("options", [{}, {"window": 25}, {"refit_every": 5}])
def test_a_site_that_expects_outcomes_says_when_a_run_shares_none(tmp_path, caplog, options):
    with StoredSite(tmp_path, builder(**options)) as site:
        ask(site, query(["1"], [[0, 0]], settings=Settings(share_outcomes=False)))
    assert ("shares no outcomes" in caplog.text) == bool(options)


def test_controls_on_the_inner_site_are_refused_since_the_cache_would_drop_them(tmp_path):
    with pytest.raises(InputError, match="to the StoredSite"):
        StoredSite(tmp_path, lambda: zero_site(budget=Budget(1)))


def test_site_app_serves_a_stored_site_and_frees_one_that_it_found(tmp_path):
    flower.claim_identity()
    message = flower.request(query(["1"], [[0]]), 1, flower.SETS)
    with StoredSite(tmp_path, zero_site) as site:
        replies = [site_app(site)(message, Mock())]
    replies.append(site_app(lambda _: site)(message, Mock()))
    replies.append(site_app(lambda _: StoredSite(tmp_path, zero_site))(message, Mock()))
    assert [decode_reply(flower.frame_of(r)).sets for r in replies] == [[Intervals([(-18, 18)])]] * 3


def test_the_audit_trail_holds_what_was_sent_and_is_readable_while_the_site_runs(tmp_path):
    with StoredSite(tmp_path, zero_site, table={"k": {"x": 1}}, budget=Budget(3), round_to=5) as site:
        ask(site, query(["a"], {"x": 2.5}))
        ask(site, query(["b", "c"], keys=["k", "unknown"]))
        ask(site, query(["d"], [[1]]))
        records = [(r.case_id, r.key, r.features, r.set, r.failure) for r in read_audit(tmp_path)]
    sent = Intervals([(-20, 20)])
    assert records == [
        ("a", None, {"x": 2.5}, sent, None),
        ("b", "k", None, sent, None),
        ("c", "unknown", None, None, None),
        ("d", None, [1], None, "budget"),
    ]


def test_version_1_of_the_state_folder_still_opens(tmp_path):
    """It has a snapshot with case a, and a change with a's miss and case b. Its model cache is gone."""
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    with StoredSite(tmp_path, zero_site, built_from={"model": "zero"}) as site:
        state = site.export_state()
        assert (state["applied"], state["tracker"]["level"]) == (1, pytest.approx(0.055))
        assert [case for case, *_ in state["pending"]] == ["b"]
        assert sum(count for _, count in state["spending"]["slots"]) == 2
        assert ask(site, query(["c"], [[0]])).sets == [Intervals([(-19, 19)])]
    assert [record.case_id for record in read_audit(tmp_path)] == ["a", "b", "c"]
