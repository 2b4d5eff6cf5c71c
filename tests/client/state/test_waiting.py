"""Waiting cases live in the database."""

import pytest

from flwr_coma.client import StoredSite
from flwr_coma.core.errors import StateError
from support.site_queries import ask, query, sql, zero_site


def fill(site, ids):
    assert len(ask(site, query(list(map(str, ids)), [[0]] * len(ids))).sets) == len(ids)


def waiting(site):
    return [case for case, *_ in site.export_state()["pending"]]


def test_neither_memory_nor_the_snapshot_holds_them(tmp_path):
    with StoredSite(tmp_path, zero_site) as site:
        fill(site, range(3000))
        assert not site._store.run.site.take_back()
    assert sql(tmp_path, "SELECT length(state) < 2000, (SELECT count(*) FROM changes) FROM runs") == [(1, 0)]
    undisturbed = zero_site()
    fill(undisturbed, range(3000))
    with StoredSite(tmp_path, zero_site) as site:
        for frame in (query(["7"], [[1]], outcomes=[(1, "0", 99.0)]), query(outcomes=[(2, "7", 0.0)])):
            assert ask(site, frame) == ask(undisturbed, frame)
            assert site.export_state() == undisturbed.export_state()


def test_the_oldest_expire_at_the_limit_and_the_log_stays_short(tmp_path, caplog):
    with StoredSite(tmp_path, zero_site, max_pending=3) as site:
        for case in range(40):
            fill(site, [case])
        assert waiting(site) == ["37", "38", "39"]
        ask(site, query(outcomes=[(1, "36", 99.0)]))
        assert site.export_state()["tracker"]["level"] == 0.1
    assert 1 <= caplog.text.count("drops the oldest 1 of its waiting cases, to keep at most 3") <= 5


def test_a_lowered_limit_is_reached_in_small_steps(tmp_path):
    with StoredSite(tmp_path, zero_site) as site:
        fill(site, range(250))
    with StoredSite(tmp_path, zero_site, max_pending=10) as site:
        assert [fill(site, [case]) or len(waiting(site)) for case in "abc"] == [150, 50, 10]


def test_a_damaged_case_fails_the_query_rather_than_lose_its_outcome(tmp_path):
    with StoredSite(tmp_path, zero_site) as site:
        fill(site, ["a"])
        sql(tmp_path, "UPDATE answers SET content = CAST(replace(content, '18', '19') AS BLOB)")
        with pytest.raises(StateError, match="is damaged"):
            site.respond(query(outcomes=[(1, "a", 0.0)]))
