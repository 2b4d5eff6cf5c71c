"""An application on the last release, whose client takes large responses and knows no deferral."""

import pytest

from flwr_coma import InputError
from flwr_coma.client import FunctionPredictor, Site
from support.live import Federation, set_keys

PROGRAM = """
import sys
from flwr_coma.server import CoordinatorClient, TlsFiles

with CoordinatorClient(sys.argv[1], TlsFiles(*sys.argv[2:])) as client:
    print(sum(answer.set.size for answer in client.predict([[0]] * 50)))
"""


def test_a_response_past_4_mib_stays_whole_under_a_released_settings_file(second_release, tmp_path):
    labels = [f"{number:0250}" for number in range(400)]
    with Federation(tmp_path, "a", "--policy", "paper", "--task", "classification") as live:
        set_keys(live.config, max_response_bytes=4)
        with pytest.raises(InputError, match="max-response-bytes is from 4194304 to 33554432, not 4"):
            live.serve()
        live.config.write_text(live.config.read_text().replace("max-response-bytes", "# "))
        live.serve()
        live.dial(Site("a", FunctionPredictor(lambda cases, _: [labels] * len(cases), "classification")))
        live.wait_for("a")
        tls = live.tls("application")
        said = second_release.python("-c", PROGRAM, live.address, tls.ca, tls.certificate, tls.key)
    assert float(said) == 50 * 400
