"""What a released coordinator left when it was killed opens whole."""

import subprocess
import sys

import pytest

from support.command import coma
from support.live import Federation, fixed_site, set_keys, sql
from support.waiting import eventually

pytestmark = pytest.mark.slow


def test_waiting_cases_and_an_absent_sites_outcomes_survive_the_migration(early_release, tmp_path):
    with Federation(tmp_path / "today", "a,b") as live:
        early_release.coma("init", tmp_path / "then", "--sites", "a,b", "--address", live.address)
        live.config.write_text((tmp_path / "then/coordinator/coordinator.toml").read_text())
        set_keys(live.config, quorum=1, deadline=60, share_outcomes="true")
        command = [sys.executable, "-m", "flwr_coma.cli", "serve", live.config]
        with subprocess.Popen(command, env=early_release.environment, stderr=subprocess.DEVNULL) as old:
            try:
                _, second = (live.dial(fixed_site(name)) for name in "ab")
                live.wait_for("ab")
                client = live.client()
                client.predict([[0]], ids=["seen"])
                second.leave()
                live.wait_for("b", "disconnected")
                for start in range(0, 2400, 400):  # enough for a snapshot, and some more
                    ids = [str(n) for n in range(start, start + 400)]
                    client.predict([[n] for n in range(start, start + 400)], ids=ids)
                    client.observe(ids[0], 0.5)
                client.observe("seen", 3)
                summary = client.status().summary
            finally:
                old.kill()
        ((snapshot, last),) = sql(live.state, "SELECT after, max(number) FROM snapshot, events")
        assert 400 < snapshot < last
        assert coma("report", live.config, "--out", tmp_path / "report", "--json").json["pending"] == 2394
        assert sql(live.state, "SELECT version FROM format") == [(1,)]

        live.serve()
        client, returned = live.client(), live.puppet("b")
        now = client.status().summary
        assert (now.pending, now.coverage, now.mean_size) == (2394, summary.coverage, summary.mean_size)
        queries = returned.serve()
        eventually(lambda: client.status().sites["b"].backlog == 0)
        missed = [(n + 1, str(400 * n), [str(400 * n)]) for n in range(6)]
        sent = [(o.sequence, o.case_id, o.missed.ids) for query in queries for o in query.outcomes]
        assert sent == [*missed, (7, "seen", [])]
        assert client.observe_each({"0": 0.5, "1": 0, "2399": 0}) == [False, True, True]
