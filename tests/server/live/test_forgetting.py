"""What erasure and retention take out of the coordinator's files, and what they leave."""

import random
import re
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from flwr_coma import Intervals, Labels, StateError
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.proto.erasures import case_digest
from flwr_coma.server.live import forgetting, journal
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.server.live.history import History
from flwr_coma.strategies.modes import strategy_for
from support.erasing import found_in

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")

DAY = 86_400


class Run(ExitStack):
    """Site b misses every case, so that the features are stored. All that is case n's own holds n."""

    def __init__(self, folder, retention=None, **options):
        super().__init__()
        self.folder, self.journal, self.task = folder, journal.Journal(folder), options.get("task")
        self.enter_context(self.journal.database)
        options = {"policy": "paper", "share_outcomes": True, "min_sites": 0} | options
        self.run = DurableRun(strategy_for("iid", **options), self.journal)
        self.run.strategy.outbox.enrol("b")
        self.forgetting = forgetting.Forgetting(self.run, self.journal, retention)

    def predict(self, numbers, ward=None):
        answer = Labels(["x"]) if self.task else Intervals([(-1, 1)])
        cases = [Cases([f"id-{n:05}"], Rows(("u",), [[f"row-{n:05}" + "." * (n % 7) ** 5]])) for n in numbers]
        wards = [{"ward": ward or f"ward-{n:05}"} for n in numbers]
        self.run.merge([Vote("", *own, {"a": answer}) for own in zip(cases, wards, strict=True)])
        self.run.snapshot_if_due()

    def observe(self, numbers):
        outcomes = [f"class-{n:05}" if self.task else float(f"0.{n:05}123") for n in numbers]
        return self.run.observe([("", f"id-{n:05}", y) for n, y in zip(numbers, outcomes, strict=True)])

    def erase(self, numbers):
        return self.forgetting.erase("officer", [f"id-{n:05}" for n in numbers])

    def held(self):
        found = found_in(self.folder, r"(?:id|row|ward|class)-\d{5}|0\.\d{5}123\b")
        return {int(re.search(r"\d{5}", text)[0]) for text in found}

    def summary(self):
        return self.run.strategy.aggregator.summary()


@pytest.fixture
def clock(monkeypatch):
    """`now` is the true time, and the wall clock is off by `error`."""
    clock = SimpleNamespace(now=2e9, error=0.0, sleep=lambda _: None)
    clock.time, clock.monotonic = lambda: clock.now + clock.error, lambda: clock.now
    for module in (forgetting, journal):
        monkeypatch.setattr(module, "time", clock)
    return clock


def wait(run, clock, seconds):
    clock.now += seconds
    run.forgetting.tidy([])
    while run.forgetting.is_sweeping:
        clock.now += 0.1
        run.forgetting.tidy([])


@pytest.mark.parametrize("policy", ["paper", "robust", "blend"])
@pytest.mark.parametrize("task", [{}, {"task": "classification"}])
def test_nothing_of_a_case_is_left_in_what_the_run_has_learned(tmp_path, policy, task):
    by_class = {"by_class": True} if task and policy == "blend" else {}
    with Run(tmp_path, policy=policy, **task, **by_class) as run:
        for n in range(1, 21):
            run.predict([n])
            run.observe([n] if n % 5 else [])
        before, gone = run.summary(), [1, 10, 18, 19, 20]
        assert run.held() == set(range(1, 21))
        assert run.erase([*gone, 99, 1]) == [True] * 5 + [False, True]
        assert run.held() == set(range(1, 21)).difference(gone)
        after = run.summary()
        assert (after.coverage, after.rounds, after.pending, after.expired) == (before.coverage, 20, 2, 2)
        assert "has been erased" in str(run.observe([10])[0])
    with Run(tmp_path, policy=policy, **task, **by_class) as run:
        assert run.summary() == after
        run.predict([10])
        assert run.observe([10, 5, 2]) == [True, True, False]


def test_no_stale_copy_is_left_among_thousands_of_cases(tmp_path, clock):
    rng, numbers = random.Random(0), random.Random(1).sample(range(1, 100_000), 3000)
    with Run(tmp_path, retention=10 * DAY) as run:
        kept = set()
        for day, start in enumerate(range(0, 3000, 200)):
            run.predict(new := numbers[start : start + 200], ward="all")
            run.observe(rng.sample(new, 150))
            kept.update(new)
            run.erase(gone := rng.sample(sorted(kept), 60))
            kept.difference_update(gone)
            wait(run, clock, DAY + 1)
            kept.difference_update(numbers[: max(0, day - 8) * 200])
        assert run.held() == kept
        due = run.run.strategy.outbox.due("b", 1000)
        assert {int(outcome.case_id[3:]) for outcome in due} <= kept
        assert run.run.strategy.outbox.backlog("b") >= len(due) > 0
    told = []
    with History(tmp_path) as history:
        history.retell(SimpleNamespace(predicted=told.append, observed=lambda *_: None))
        assert history.strategy.aggregator.rounds == 3000
    assert {int(prediction.case_id[3:]) for prediction in told} == kept


def test_a_group_stays_until_its_last_case_is_erased(tmp_path):
    with Run(tmp_path) as run:
        run.predict([1, 2], ward="north")
        run.erase([1])
    with Run(tmp_path) as run:
        assert run.summary().groups["ward"]["north"].rounds == 2
        run.erase([2])
        assert not run.summary().groups
    with Run(tmp_path) as run:
        assert run.summary().rounds == 2


def test_a_failed_erasure_changes_nothing(tmp_path):
    with Run(tmp_path) as run:
        run.predict([1])
        before = run.summary()
        run.journal.database.execute("PRAGMA max_page_count = 1")
        with pytest.raises(StateError, match="disk is full"):
            run.erase(range(1000))
        run.run.restore()
        assert (run.summary(), run.run.erasures.owed("a")) == (before, 0)


def test_a_reader_only_delays_the_clearing_of_the_log(tmp_path):
    with Run(tmp_path) as run:
        run.predict([1, 2])
        with History(tmp_path):
            run.erase([1])
            assert not run.forgetting.log_is_clear
        run.forgetting.tidy([])
        assert (run.forgetting.log_is_clear, run.held()) == (True, {2})


def test_a_digest_is_kept_until_every_site_has_had_it(tmp_path):
    with Run(tmp_path) as run:
        run.erase([1, 2])
        run.run.erasures.acknowledge("a", 2)
        run.run.erasures.acknowledge("b", 1)
        run.forgetting.tidy(["a", "b"])
    digests = [case_digest(f"id-0000{n}") for n in (1, 2)]
    assert [digest in (tmp_path / "coordinator.db").read_bytes() for digest in digests] == [False, True]
    with Run(tmp_path) as run:
        assert [run.run.erasures.due(site, 9) for site in "ab"] == [[], [(2, digests[1])]]


def test_disk_use_levels_off(tmp_path, clock):
    sizes = []
    with Run(tmp_path, retention=3 * DAY) as run:
        for day in range(20):
            run.predict(new := range(1400 * day, 1400 * (day + 1), 7), ward="all")
            run.observe(new[::2])
            wait(run, clock, DAY + 1)
            sizes.append((tmp_path / "coordinator.db").stat().st_size)
        assert run.summary().pending == 200
    assert max(sizes) < 1.1 * max(sizes[:8])


@pytest.mark.parametrize("error", [400 * DAY, -400 * DAY])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_wrong_clock_neither_wipes_cases_nor_keeps_them(tmp_path, clock, error, restarts):
    with ExitStack() as stack:
        run = stack.enter_context(Run(tmp_path, retention=10 * DAY))
        run.predict([1])
        wait(run, clock, 4 * DAY)
        clock.error = error
        if restarts:
            run.close()
            run = stack.enter_context(Run(tmp_path, retention=10 * DAY))
        run.predict([2])
        for _ in range(5):
            wait(run, clock, 61)
        clock.error = 0
        run.predict([3])
        for days, held in ((1, {1, 2, 3}), (1, {1, 2, 3}), (5, {2, 3}), (4, set())):
            wait(run, clock, days * DAY)
            assert run.held() == held
