"""What each release stored still opens. The samples are never rewritten.

The run folder, version 1 of the databases and the robust policy's state are opened beside their own tests.
"""

import json
import shutil

import pytest

from flwr_coma import Aggregator, ConflictError, Intervals, Labels
from flwr_coma.client import Site, StoredSite, read_audit, site_app
from flwr_coma.client.config import SiteConfig
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server.live.config import ApplicationConfig, CoordinatorConfig
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import DecentralizedComa
from support.command import coma as command
from support.live import fixed_site, set_keys
from support.paths import FIXTURES
from support.site_queries import zero_site
from support.sites import with_scores


def stored(name):
    return json.loads((FIXTURES / name).read_text())


def test_an_aggregator():
    """Centralized, on labels. Case 1 had the outcome "cold" and missed; case 2 is pending."""
    coma = Aggregator.from_state(stored("aggregator-v1.json"))
    assert (coma.rounds, coma.pending, coma.level) == (2, 1, pytest.approx(0.055))
    assert coma.weights["north"] > 0.8
    with pytest.raises(ConflictError):
        coma.observe("1", "flu")
    assert coma.observe("2", "flu")
    assert (coma.summary().coverage, coma.level) == (0.5, pytest.approx(0.06))
    assert coma.predict({"north": {"flu"}, "south": {"cold"}}).set == Labels(["flu"])


@pytest.mark.parametrize("task", ["intervals", "labels"])
def test_an_aggregator_of_version_2(task):
    """Blend with groups, and three cases pending. `next` is the set that 0.2.0 gave after their outcomes."""
    sample = stored("aggregator-v2.json")[task]
    coma = Aggregator.from_state(sample["state"])
    assert (sample["state"]["version"], coma.pending) == (2, 3)
    assert all(coma.observe(case_id, outcome) for case_id, outcome in sample["outcomes"].items())
    form = tuple if task == "intervals" else set
    merged = coma.predict(
        {site: form(sent) for site, sent in sample["sets"].items()}, groups={"ward": "A"}
    ).set
    if task == "intervals":
        assert merged.pieces[0] == pytest.approx(sample["next"])
    else:
        assert merged == Labels(sample["next"])
    assert coma.summary().coverage == pytest.approx(sample["coverage"])


def test_a_strategy_and_its_site():
    """The radius was 9. Case 1 missed, and the site has not been told; case 2 is pending."""
    strategy = DecentralizedComa(step_rule="constant", step=1.0)
    strategy.restore_state(stored("strategy-v1.json"))
    site = Site("north", with_scores([]))
    site.restore_state(stored("site-v1.json"))
    strategy.observe("2", 0.0)
    (prediction,) = strategy.predict(LocalGrid([site_app(site)]), [[0.0]])
    assert prediction.case_id == "3"
    assert prediction.set.pieces[0] == pytest.approx((-9.8, 9.8))
    assert strategy.aggregator.summary().coverage == 0.5


def test_a_strategy_of_version_2_with_its_aggregator_of_version_3():
    """Both sites gave [-18, 18]. Case a missed and was corrected, b missed, c hit; d and e are pending."""
    strategy = DecentralizedComa(policy="blend")
    strategy.restore_state(stored("strategy-v2.json"))
    assert (strategy.aggregator.pending, strategy.aggregator.summary().coverage) == (2, pytest.approx(2 / 3))
    assert not strategy.observe("a", 0)
    assert strategy.observe("b", 0, amend=True)
    assert strategy.observe("d", 99)
    assert strategy.aggregator.summary().coverage == 0.75


def test_a_site_of_version_2():
    """It followed its run to alpha 0.2, with five cases pending from before and two from after."""
    site = zero_site()
    site.restore_state(sample := stored("site-v2.json"))
    state = json.loads(json.dumps(site.export_state()))
    assert (sample["version"], state["moved_at"], state["tracker"]["threshold"]) == (2, 10, 16)
    assert [case for case, *_ in state["pending"]] == [str(number) for number in range(5, 12)]


@pytest.mark.parametrize("source", ["coordinator-v2", "backup-v1.zip"])
def test_the_databases_of_version_2_and_a_backup(federation, tmp_path, source):
    """Of cases 0 to 9, 1 was corrected, 2 erased, and 3 missed. Then alpha moved, and 10 and 11 came."""
    live = federation("ward,b", "--mode", "decentralized", quorum=2, share_outcomes="true")
    set_keys(live.config, alpha=0.2)
    if source.endswith(".zip"):
        assert command("restore", live.config, FIXTURES / source).code == 0
    else:
        shutil.copytree(FIXTURES / source, live.state)
    live.serve()
    folder, client = shutil.copytree(FIXTURES / "site-v2", tmp_path / "site"), live.client()
    status = client.status()
    (change,) = status.changes
    assert (change.changed, change.before.coverage) == ({"alpha": [0.1, 0.2]}, 0.8)
    assert (status.summary.rounds, status.summary.pending) == (2, 6)
    assert client.predict([[0]], ids=["11"])[0].set == Intervals([(-17, 17)])
    assert client.observe_each({"1": 1, "5": 0}) == [False, True]
    with StoredSite(folder, zero_site, built_from={"model": "zero"}) as site:
        dialled = [live.dial(site), live.dial(fixed_site("b"))]
        live.wait_for(["ward", "b"])
        assert list(client.predict([[0]], ids=["12"])[0].voters) == ["b", "ward"]
        assert client.status().sites["ward"].outcomes_lost == 0
        dialled[0].leave()
        assert [case for case, *_ in site.export_state()["pending"]] == ["6", "7", "8", "9", "11", "12"]
    assert {record.case_id for record in read_audit(folder)} >= set("013456789")


def test_the_settings_files():
    folder = FIXTURES / "settings-v1"
    coordinator = read_config_file(CoordinatorConfig, folder / "coordinator.toml")
    assert (coordinator.quorum, coordinator.run.policy, coordinator.run.max_pending) == (2, "robust", 100_000)
    assert coordinator.access.sites == ["north", "south", "west"]
    application = read_config_file(ApplicationConfig, folder / "application.toml")
    assert (application.coordinator, application.tls.key) == ("127.0.0.1:7443", "application.key")
    site = read_config_file(SiteConfig, folder / "site.toml")
    assert (site.name, site.data.target, site.model.window) == ("north", "y", 1000)
    assert (site.cases.key, site.privacy.budget, site.privacy.round_to) == ("patient_id", 10_000, 0.5)
