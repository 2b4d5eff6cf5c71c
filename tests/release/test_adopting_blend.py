"""A federation that a release began moves on to new settings."""

import pytest
from release.test_upgrade import Mixed

from flwr_coma.host.tls import server_credentials, tls_files_of
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server.live.config import CoordinatorConfig
from flwr_coma.server.live.coordinator import Coordinator
from support.live import set_keys

pytestmark = pytest.mark.slow


def test_a_robust_federation_adopts_blend_with_its_waiting_cases(early_release, tmp_path):
    def move_on(**keys):
        set_keys(federation.config, **keys)
        config = read_config_file(CoordinatorConfig, federation.config)
        credentials = server_credentials(tls_files_of(config.tls, federation.config))
        return Coordinator(config, federation.config.parent / "state", credentials, accept_changes=True)

    with Mixed(tmp_path, early_release) as federation:
        set_keys(federation.config, policy='"robust"')
        federation.run("coordinator", "a", "b", released=True)
        answers, _, _ = (federation.predict(prefix, 30, seed=2) for prefix in ("early", "late", "latest"))
        _, *untaught = federation.probe("before")
        federation.running["coordinator"].kill()
        federation.running["coordinator"].wait()

        with move_on(policy='"blend"'):
            federation.call("status", "--wait", 120)
            assert federation.predict("early", 30, seed=2) == [a | {"repeated": True} for a in answers]
            assert federation.observe("early") == 30
            assert federation.probe("taught")[2] != untaught[1]  # so the released site still had the cases

        with move_on(mode='"centralized"'):
            federation.call("status", "--wait", 120)
            assert federation.observe("late") == 30
            assert list(federation.probe("afresh")[1:]) == untaught
            federation.predict("aliased", 30, seed=3)
            federation.run("b", released=False)
            assert federation.observe("aliased") == 30
            assert federation.probe("upgraded")[2] != untaught[1]
            assert federation.log("b").count("Preparing") == 1

            status = federation.call("status")
            before = status["changes"][0]["before"]
            assert (before["policy"], before["outcomes"], before["pending"]) == ("robust", 60, 31)
            assert (status["summary"]["policy"], status["summary"]["outcomes"]) == ("blend", 30)
