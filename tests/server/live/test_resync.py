"""A coordinator and stored sites whose folders are copied, put back and deleted."""

import itertools
import shutil

import pytest

from flwr_coma import Intervals
from flwr_coma.client import Site, StoredSite
from flwr_coma.client.models.predictor import Predictor
from flwr_coma.proto.codec import encode_query
from flwr_coma.proto.messages import Outcome, Query
from flwr_coma.proto.positions import Bearings, Mark
from flwr_coma.server.live import resync
from flwr_coma.server.live.store import epochs
from support.command import coma
from support.erasing import found_in
from support.live import Federation, crash_image, set_keys, sql
from support.site_queries import ADAPTING, ask, query
from support.waiting import eventually


class Diary(Predictor):
    """Its state is every outcome that it has learned with the right case."""

    task, needs_features, cacheable = "regression", True, False

    def __init__(self):
        self.reset()

    def reset(self):
        self.outcomes = []

    def issue(self, rows, alpha):
        return [(Intervals([(-1, 1)]), None)] * len(rows)

    def learn(self, row, forecast, outcome):
        if abs(row.values[0][0] - outcome) < 1:
            self.outcomes.append(int(outcome))

    def export_state(self):
        return {"outcomes": list(self.outcomes)}

    def restore_state(self, state):
        self.outcomes = list(state["outcomes"])


class Lab(Federation):
    """Case `n` has the outcome `n`. The coordinator is called "hub", and every copy is a plain one."""

    def __init__(self, folder):
        super().__init__(folder, "a,b", "--mode", "decentralized", quorum=1)
        self.sites, self.models = {}, {}
        self.serve()
        self.up("a")

    def up(self, name):
        stored = StoredSite(
            self.state_of(name),
            lambda: Site(name, Diary()),
            built_from={"model": self.models.get(name, 1)},
            accept_changes=True,
        )
        self.sites[name] = self.enter_context(stored), self.dial(stored)
        self.wait_for(name)

    def down(self, name):
        stored, dialling = self.sites.pop(name)
        dialling.leave()
        stored.close()
        self.wait_for(name, "disconnected")

    def serve(self):
        super().serve(accept_changes=True)
        self.app = self.client()

    def state_of(self, name):
        return self.state if name == "hub" else self.folder / name / "state"

    def restart(self, *names, meanwhile=lambda: None):
        """With the coordinator, every site is restarted, which spares the wait until it dials again."""
        sites = list(self.sites) if "hub" in names else names
        for site in sites:
            self.down(site)
        if "hub" in names:
            self.coordinator.close()
        meanwhile()
        if "hub" in names:
            self.serve()
        for site in sites:
            self.up(site)

    def back_up(self, name, label):
        if name == "hub":
            crash_image(self, self.folder / label)
        else:
            self.restart(name, meanwhile=lambda: shutil.copytree(self.state_of(name), self.folder / label))

    def restore(self, **labels):
        """None wipes a party."""

        def put_back():
            for name, label in labels.items():
                shutil.rmtree(self.state_of(name))
                if label:
                    shutil.copytree(self.folder / label, self.state_of(name))

        self.restart(*labels, meanwhile=put_back)

    def predict(self, *span, shift=0):
        self.app.predict([{"x": n + shift} for n in range(*span)], ids=[f"case-{n}" for n in range(*span)])

    def observe(self, *span):
        assert set(self.app.observe_each({f"case-{n}": n for n in range(*span)})) == {True}
        self.settle()

    def rounds(self, *span):
        self.predict(*span)
        self.observe(*span)

    def settle(self, probes=itertools.count()):  # noqa: B008
        def is_settled():
            self.app.predict([{"x": -1}], ids=[f"probe-{next(probes)}"])
            return not any(
                self.status(name).backlog or self.status(name).erasures_owed for name in self.sites
            )

        eventually(is_settled)

    def status(self, name="a"):
        return self.app.status().sites[name]

    def learned(self, name="a"):
        self.settle()
        return self.sites[name][0].export_state()["predictor"]["outcomes"]


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as running:
        yield running


def told(caplog, words):
    """The ends whose logs have these words."""
    return sorted(record.name.split(".")[1] for record in caplog.records if words in record.getMessage())


def test_restarts_and_crashes_raise_no_alarm_and_repeat_nothing(lab, caplog):
    lab.restart("hub")
    lab.rounds(10)
    lab.restart("hub")
    lab.predict(10, 30)
    lab.observe(10, 20)
    lab.restart("a")
    lab.observe(20, 25)
    lab.back_up("hub", "crash")
    lab.restore(hub="crash")
    lab.predict(30, 35)
    lab.up("b")
    lab.settle()
    lab.restart("b")
    lab.observe(25, 35)
    assert (lab.learned("a"), lab.learned("b")) == ([*range(35)], [])
    assert [(lab.status(name).notices, lab.status(name).outcomes_lost) for name in "ab"] == [((), 0)] * 2
    assert not told(caplog, "out of step")


def test_a_restored_coordinator_is_noticed_and_no_outcome_counts_twice(lab, caplog):
    lab.rounds(10)
    lab.predict(10, 20)
    lab.back_up("hub", "old")
    lab.observe(10, 15)
    lab.restart("hub")
    lab.rounds(20, 40)
    lab.restore(hub="old")
    lab.observe(10, 20)
    lab.rounds(20, 25)
    lab.restart("a")
    lab.predict(25, 30, shift=0.5)  # the same ids for other cases
    lab.observe(25, 30)
    lab.rounds(30, 45)
    assert lab.learned() == [*range(15), *range(20, 40), *range(15, 20), *range(25, 30), *range(40, 45)]
    lab.restart("hub")
    (notice,) = lab.status().notices
    assert "lost at least 25 outcomes" in notice
    assert lab.status().outcomes_lost == 0
    assert told(caplog, "lost at least 25 outcomes") == ["client", "server"]
    assert f"a: {notice}" in coma("status", lab.application).out


@pytest.mark.parametrize("clock_is_back", [False, True])
def test_a_site_that_was_away_until_the_coordinator_had_passed_its_number(lab, monkeypatch, clock_is_back):
    lab.up("b")
    lab.rounds(10)
    lab.back_up("hub", "old")
    lab.restart("hub")
    lab.rounds(10, 20)
    lab.down("a")
    if clock_is_back:
        monkeypatch.setattr(epochs, "time", type("Clock", (), {"time_ns": lambda: 0}))
    lab.restore(hub="old")
    lab.rounds(15, 60)
    lab.up("a")
    assert lab.learned("a") == lab.learned("b") == [*range(60)]
    assert "lost at least 10 outcomes" in lab.status().notices[0]


def test_an_id_that_names_another_case_is_not_learned_with_the_old_features(lab):
    lab.up("b")
    lab.rounds(5)
    lab.back_up("hub", "old")
    lab.predict(5, 8, shift=100)
    lab.down("a")
    lab.restore(hub="old")
    lab.rounds(5, 8)
    lab.up("a")
    assert lab.learned() == [*range(8)]


def test_a_restore_is_repeated_and_then_undone(lab):
    lab.up("b")
    lab.rounds(10)
    lab.back_up("hub", "old")
    lab.down("a")
    lab.rounds(10, 20)
    lab.back_up("hub", "new")
    lab.restore(hub="old")
    lab.up("a")
    lab.rounds(20, 23)
    lab.restore(hub="old")
    lab.rounds(23, 30)
    assert "lost at least 3 outcomes" in lab.status().notices[0]
    lab.restore(hub="new")
    assert lab.learned() == [*range(10), *range(20, 30), *range(10, 20)]
    assert "lost at least 7 outcomes" in lab.status().notices[0]


def test_a_restore_is_noticed_where_no_outcome_is_shared(lab):
    set_keys(lab.config, mode='"iid"')
    lab.restore(hub=None, a=None)
    lab.rounds(5)
    lab.back_up("hub", "old")
    lab.rounds(5, 10)
    lab.restore(hub="old")
    assert "ahead of the coordinator" in lab.status().notices[0]


def test_a_wiped_coordinator_begins_a_new_run_and_the_old_one_can_come_back(lab, caplog):
    lab.rounds(10)
    lab.back_up("hub", "old")
    lab.rounds(10, 14)
    lab.restore(hub=None)
    lab.rounds(3)
    assert lab.learned() == [0, 1, 2]
    assert told(caplog, "begun a new run") == ["client", "server"]
    lab.restore(hub="old")
    lab.rounds(10, 20)
    assert lab.learned() == [*range(20)]
    assert "lost at least 4 outcomes" in lab.status().notices[0]


def test_a_restored_site_gets_what_the_journal_holds_and_the_rest_is_counted(lab, caplog):
    lab.up("b")
    lab.rounds(10)
    lab.predict(10, 20)
    lab.back_up("a", "old")
    lab.observe(10, 20)
    lab.rounds(20, 27)  # both answer, so the journal keeps no features
    lab.predict(40, 42)
    lab.down("b")
    lab.rounds(30, 40)
    lab.restore(a="old")
    lab.observe(40, 42)
    assert lab.learned() == [*range(20), *range(30, 40)]
    lab.restart("hub")
    went_back, forgot = lab.status().notices
    assert went_back.endswith("sending 27 outcomes again")
    assert forgot.endswith("lost for good: 9 outcomes")
    assert lab.status().outcomes_lost == 9
    assert told(caplog, "sending 27 outcomes again") == ["client", "server"]
    assert set(told(caplog, "lost for good")) == {"client", "server"}


def test_a_wiped_site_gets_nothing_from_before_it_joined(lab):
    lab.rounds(5)
    lab.up("b")
    lab.rounds(5, 8)
    lab.down("a")
    lab.rounds(8, 20)
    lab.restore(b=None)
    assert lab.learned("b") == [*range(8, 20)]
    assert lab.status("b").notices[0].endswith("lost its state of this run; sending 15 outcomes again")
    assert lab.status("b").outcomes_lost == 3


def test_a_loss_and_a_confirmed_erasure_are_stored_at_once(lab, monkeypatch):
    """The site reports each only once, so a crash that came before the next save would hide them."""

    def crash(label):
        lab.app.status()  # the worker has then finished the turn in which it heard the site
        lab.back_up("hub", label)
        return lab.folder / label

    monkeypatch.setattr(resync, "_SAVE_SECONDS", 3600)
    lab.restart("hub")
    lab.predict(10, 15)
    lab.back_up("a", "old")
    lab.app.erase(["case-11"])
    eventually(lambda: sql(lab.state, "SELECT * FROM erased_at"))
    lab.restore(hub=crash("erased"), a="old")
    assert "1 erasure again" in lab.status().notices[0]
    lab.restore(a=None)
    lab.observe(12, 15)
    lab.restore(hub=crash("lost"))
    assert lab.status().outcomes_lost == 3


def test_cases_from_before_outcomes_were_shared_are_no_loss(lab):
    def move(**keys):
        lab.restart("hub", meanwhile=lambda: set_keys(lab.config, **keys))

    lab.predict(5)
    move(mode='"iid"', share_outcomes="false")
    lab.predict(5, 10)
    move(share_outcomes="true")
    lab.predict(10, 15)
    lab.observe(12)
    assert (lab.learned(), lab.status().notices) == ([0, 1, 2, 3, 4, 10, 11], ())
    lab.restore(a=None)
    lab.observe(12, 15)
    assert lab.status().outcomes_lost == 10


def test_a_removed_site_that_never_voted_still_owes_an_erasure(lab):
    lab.predict(5)
    lab.up("b")  # it may see cases all the same: those that it answers late, or that have no quorum
    lab.down("b")
    lab.restart("hub", meanwhile=lambda: set_keys(lab.config, sites='["a"]'))
    assert "b" in lab.app.erase(["case-1"]).owing


def test_a_new_model_starts_afresh(lab):
    lab.predict(10)
    lab.observe(6)
    lab.models["a"] = 2
    lab.restart("a")
    lab.observe(6, 10)
    lab.restart("a")
    lab.rounds(10, 12)
    assert lab.learned() == [10, 11]
    assert ["new model" in notice for notice in lab.status().notices] == [True, False]
    assert lab.status().outcomes_lost == 4


@pytest.mark.parametrize("first", ["a", "hub"])
def test_both_go_back_to_different_moments(lab, first):
    lab.predict(40)
    lab.observe(10)
    lab.back_up(first, first + "-old")
    lab.observe(10, 20)
    lab.restart("hub")
    lab.back_up(second := "a" if first == "hub" else "hub", second + "-old")
    lab.observe(20, 30)
    lab.restore(a="a-old", hub="hub-old")
    lab.observe(10 if first == "hub" else 20, 40)
    assert lab.learned() == [*range(40)]
    (notice,) = lab.status().notices
    assert ("lost at least 10 outcomes" if first == "hub" else "sending 10 outcomes") in notice


def test_erasures_that_a_restored_site_undid_are_sent_again_or_reported(lab):
    lab.up("b")
    lab.predict(10, 20)
    lab.back_up("a", "old")
    lab.observe(10, 20)
    lab.app.erase(["case-11"])
    eventually(lambda: lab.coordinator.run.erasures.cleared)
    lab.down("b")  # so the next digests are kept
    lab.app.erase(["case-12", "case-13"])
    lab.settle()
    lab.restore(a="old")
    assert lab.learned() == [10, *range(14, 20)]
    assert (lab.status().outcomes_lost, lab.status().erasures_lost) == (3, 1)
    assert "sending 2 erasures again" in lab.status().notices[0]
    assert found_in(lab.state_of("a"), "case-1[123]") == {"case-11"}


def test_a_restored_coordinator_learns_of_the_erasures_that_it_undid(lab):
    lab.rounds(10, 20)
    lab.back_up("hub", "old")
    lab.app.erase(["case-11", "case-12"])
    lab.settle()
    lab.restore(hub="old")
    assert "lost 2 erasures" in lab.status().notices[0]
    lab.app.erase(["case-11", "case-12", "case-13"])
    lab.settle()
    lab.restart("hub")
    assert len(lab.status().notices) == 1
    assert not found_in(lab.state_of("a"), "case-1[123]")


def test_what_retention_has_dropped_is_lost_for_good(lab):
    lab.predict(10)
    lab.back_up("a", "old")
    lab.observe(10)
    lab.config.write_text('retention = "0.3 seconds"\n' + lab.config.read_text())
    lab.restart("hub")
    eventually(lambda: not lab.coordinator.run.strategy.outbox.log.count_after(0))
    lab.restore(a="old")
    assert lab.status().outcomes_lost == 10


def test_a_site_learns_on_when_its_coordinator_goes_back_to_an_older_release(tmp_path, caplog):
    ids, bearings = ["0", "1", "2"], Bearings(Mark(10**15, 1, 1))
    with StoredSite(tmp_path, lambda: Site("a", Diary())) as site:
        ask(site, query(ids, [[0], [1], [2]]))
        ask(site, query(outcomes=[(1, "0", 0)]))
        ask(site, encode_query(Query("run", 1, ADAPTING, 0.1, [Outcome(10**15, "1", 1)], bearings=bearings)))
        ask(site, query(["1"], [[1]], outcomes=[(1, "0", 0)]))
        ask(site, query(outcomes=[(2, "1", 1), (3, "2", 2)]))
        assert site.export_state()["predictor"]["outcomes"] == [0, 1, 2]
    assert told(caplog, "ahead of the coordinator") == ["client"]


def test_a_site_without_a_position_learns_on_after_a_restore(lab):
    puppet = lab.puppet("b")
    queries = puppet.serve()
    lab.wait_for("b")
    lab.rounds(10)
    lab.back_up("hub", "old")
    lab.rounds(10, 20)
    seen = max(outcome.sequence for query in queries for outcome in query.outcomes)
    lab.restore(hub="old")
    queries = lab.puppet("b").serve()
    lab.wait_for("b")
    lab.rounds(20, 25)
    assert [o.value.number for query in queries for o in query.outcomes if o.sequence > seen] == [
        *range(20, 25)
    ]
    assert not any(query.HasField("mark") for query in queries)
    assert (lab.status("a").reports_position, lab.status("b").reports_position) == (True, False)


@pytest.mark.parametrize("ends", [[1], [0, 4], [5, 4], [1, 5, 5, 9], [1, 2**63], list(range(1, 201))])
def test_a_position_that_makes_no_sense_is_refused(lab, ends):
    puppet = lab.puppet("b", reports_positions=True, positions=[{"erasures": ends}])
    assert "stretches" in puppet.ending()[1]
