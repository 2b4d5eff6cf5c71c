import itertools
import socket

import pytest

from flwr_coma import InputError
from flwr_coma.server import GrpcGrid
from support.containment import contained, skip_unless_contained
from support.waiting import spare_port


def assert_no_second_listener(pairs):
    for first, second in pairs:
        port = spare_port()
        with GrpcGrid(f"{first}:{port}"), pytest.raises(InputError, match="the port is in use"):
            GrpcGrid(f"{second}:{port}").close()
        GrpcGrid(f"{second}:{port}").close()


def test_a_name_cannot_share_a_port_with_one_of_its_addresses():
    assert_no_second_listener(itertools.permutations(["127.0.0.1", "localhost"]))


@contained
def test_nor_can_a_wildcard(tmp_path):
    skip_unless_contained()
    hosts = ["127.0.0.1", "127.0.0.2", "localhost"]
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pass
    else:
        hosts.append("[::1]")
    assert_no_second_listener(itertools.product(hosts, ["0.0.0.0", "[::]"]))
