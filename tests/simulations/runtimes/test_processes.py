"""The `grpc` runtime, with more sites than it gives processes."""

import os
import resource
from functools import partial
from pathlib import Path

import pytest

from flwr_coma import InputError
from flwr_coma.client import Site
from flwr_coma.host.open_files import allow_connections
from flwr_coma.simulations import simulate
from flwr_coma.simulations.runtimes.processes import MOST_PROCESSES
from flwr_coma.strategies import DecentralizedComa, Stream
from support.sites import with_scores


@pytest.fixture
def few_open_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(list(Path("/dev/fd").iterdir())) + 30, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_many_sites_share_processes_and_give_the_same_result(tmp_path, monkeypatch, few_open_files):
    def build(number):
        (tmp_path / str(os.getpid())).touch()
        return Site(f"site-{number}", with_scores(range(number, number + 20)))

    def summary(runtime):
        strategy = DecentralizedComa(Stream([[0]] * 12, range(0, 60, 5), batch=3), min_sites=count)
        return simulate(strategy, [partial(build, number) for number in range(count)], runtime=runtime)

    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    count = MOST_PROCESSES + 8
    shared = summary("grpc")
    assert len(list(tmp_path.iterdir())) == 2
    assert [site.rounds for site in shared.sites.values()] == [12] * count
    assert shared == summary("local")


def test_more_sites_than_the_system_allows_is_a_clear_error(few_open_files):
    with pytest.raises(InputError, match="ulimit -n"):
        allow_connections(2**40)
