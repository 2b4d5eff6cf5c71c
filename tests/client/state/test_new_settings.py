"""A site whose run moves on to new settings."""

from dataclasses import replace

import pytest
from sklearn.dummy import DummyRegressor

from flwr_coma.client import Site, SplitConformal, StoredSite
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.core.errors import ProtocolError, StateError
from flwr_coma.core.run_settings import Settings
from flwr_coma.core.sets import interval
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto.codec import decode_request, encode_query
from support.site_queries import ADAPTING, ask, query, zero_site


def waiting(site):
    return [case for case, *_ in site.export_state()["pending"]]


def test_an_old_case_fills_the_window_and_leaves_a_new_tracker_alone(tmp_path):
    def build():
        model = DummyRegressor(strategy="constant", constant=0).fit([[0]], [0])
        return Site("ward", SplitConformal(model, window=19).calibrate([[0]] * 19, range(1, 20)))

    moved = replace(ADAPTING, alpha=0.2)
    frames = [
        query(["a", "b"], [[0]] * 2),
        query(["c"], [[0]], settings=moved),
        query(["d"], [[0]], outcomes=[(1, "a", 100.0)], settings=moved),
        query(outcomes=[(2, "c", 100.0)], settings=moved),
    ]
    replies = []
    for frame in frames:
        with StoredSite(tmp_path, build) as site:
            replies.append((ask(site, frame).sets, site.export_state()["tracker"]["level"]))
            left = waiting(site)
    assert replies[1:3] == [([interval(-16, 16)], 0.2), ([interval(-17, 17)], 0.2)]
    assert replies[3][1] == pytest.approx(0.2 - 0.05 * 0.8)
    assert left == ["b", "d"]


def test_a_new_step_keeps_the_level_and_counts_the_waiting_cases():
    site = zero_site()
    ask(site, query(["a", "b"], [[0]] * 2))
    ask(site, query(outcomes=[(1, "a", 100.0)]))
    ask(site, query(outcomes=[(2, "b", 100.0)], settings=replace(ADAPTING, gamma=0.01)))
    assert site.export_state()["tracker"]["level"] == pytest.approx(0.1 - 0.05 * 0.9 - 0.01 * 0.9)


def test_an_alias_is_the_id_only_for_a_site_that_knows_no_better():
    sent = replace(decode_request(query(["a"], [[0]])), alias="run/1")
    assert pb.CoordinatorFrame.FromString(encode_query(sent)).query.run_id == "run/1"
    assert decode_request(encode_query(sent)).run_id == "run"


def test_a_run_that_was_stored_under_an_alias_goes_on(tmp_path):
    with StoredSite(tmp_path, zero_site) as site:
        ask(site, query(["first"], [[0]]))
        ask(site, query(["second"], [[0]], run="run/1"))
        ask(site, query(["third"], [[0]]))
        ask(site, query(run="another"))
        ask(site, query())
        assert waiting(site) == ["second", "third"]


@pytest.mark.parametrize("score", ["residual", "quantile"])
def test_a_sites_alpha_needs_a_new_fit_only_if_it_chose_the_quantiles(tmp_path, score):
    def opened(alpha):
        text = f'version = 1\nname = "ward"\ntask = "regression"\ncoordinator = "127.0.0.1:1"\n{alpha}\n'
        config.write_text(f'{text}[data]\nfile = "rows.csv"\ntarget = "y"\n{model}')
        return open_site(read_config_file(SiteConfig, config), config, accept_changes=False)

    config, moved = tmp_path / "site.toml", Settings(alpha=0.2)
    model = f'[model]\nname = "linear"\nscore = "{score}"\n'
    (tmp_path / "rows.csv").write_text("x,y\n" + "".join(f"{n},{n + n % 7}\n" for n in range(100)))
    with opened("alpha = 0.1") as site:
        ask(site, query(["a"], [[0]], settings=Settings()))
        with pytest.raises(ProtocolError, match=r"has alpha 0\.1, and the run has 0\.2"):
            ask(site, query(["b"], [[0]], settings=moved))
    for case, alpha in (("b", "alpha = 0.2"), ("c", "")):
        if score == "quantile":
            with pytest.raises(StateError, match=r"alpha was 0\.1"):
                opened(alpha)
            continue
        with opened(alpha) as site:
            ask(site, query([case], [[0]], settings=moved))
            assert waiting(site) == list("abc"[: "abc".index(case) + 1])
