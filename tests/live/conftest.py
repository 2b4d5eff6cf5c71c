from contextlib import ExitStack

import pytest

from support.live import Federation


@pytest.fixture
def federation(tmp_path):
    """Makes federations: the sites' names, flags for `coma init`, and keys of the coordinator's file."""
    with ExitStack() as stack:

        def make(*arguments, folder="federation", **keys):
            return stack.enter_context(Federation(tmp_path / folder, *arguments, **keys))

        yield make
