"""The budget under a wall clock that jumps."""

import itertools
from contextlib import nullcontext

import pytest

from flwr_coma.client import Budget, StoredSite
from flwr_coma.client.state.clock import CONFIRM_SECONDS
from support.machine import DAY, HOUR, YEAR, Machine
from support.site_queries import ask, query, zero_site

IDS = map(str, itertools.count())


@pytest.fixture
def machine(monkeypatch):
    return Machine(monkeypatch)


def opened(folder):
    return StoredSite(folder, zero_site, budget=Budget(3))


def answered(site, count):
    return sum(not ask(site, query([next(IDS)], [[0]])).failure for _ in range(count))


@pytest.fixture(params=["in memory", "stored", "restarted"])
def asks(request, tmp_path, machine):
    """How many of some new cases a site with a budget of 3 a day answers."""
    kept = zero_site(budget=Budget(3)) if request.param == "in memory" else opened(tmp_path)

    def asks(count):
        with opened(tmp_path) if request.param == "restarted" else nullcontext(kept) as site:
            return answered(site, count)

    if request.param == "restarted":
        kept.close()
    yield asks
    if request.param == "stored":
        kept.close()


@pytest.mark.parametrize("error", [YEAR, -YEAR, 25 * HOUR, -25 * HOUR])
@pytest.mark.parametrize("before", [0, 1])
def test_a_second_of_wrong_time_neither_refills_the_budget_nor_locks_it(machine, asks, error, before):
    assert asks(before) == before
    machine.wait(HOUR)
    with machine.wrong_by(error):
        assert asks(5) == 3 - before
    for wait in (0, 2 * CONFIRM_SECONDS, 22 * HOUR):
        machine.wait(wait)
        assert asks(1) == 0
    machine.wait(3 * HOUR)
    assert asks(5) == 3


@pytest.mark.parametrize("error", [YEAR, -YEAR])
def test_a_clock_that_stays_wrong_changes_nothing_for_a_running_site(machine, tmp_path, error):
    with opened(tmp_path) as site:
        assert answered(site, 3) == 3
        machine.wall += error
        for hours, expected in ((0, 0), (1, 0), (22, 0), (2, 3)):
            machine.wait(hours * HOUR)
            assert answered(site, 4) == expected


@pytest.mark.parametrize("error", [0, YEAR, -YEAR])
@pytest.mark.parametrize(("off_for", "expected"), [(HOUR, 0), (2 * DAY, 2)])
def test_the_time_that_a_machine_was_off_counts_once_it_is_confirmed(
    machine, tmp_path, error, off_for, expected
):
    with opened(tmp_path) as site:
        assert answered(site, 2) == 2
    machine.reboot(off_for)
    with machine.wrong_by(error):
        site = opened(tmp_path)
        assert answered(site, 3) == 1
    with site:
        assert answered(site, 1) == 0
        machine.wait(CONFIRM_SECONDS)
        assert answered(site, 4) == expected
        machine.wait(25 * HOUR)
        assert answered(site, 4) == 3
