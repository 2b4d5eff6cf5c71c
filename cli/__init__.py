"""The `coma` command. Its public part is its flags and output; the Python here is internal."""

from flwr_coma.cli.app import main

__all__ = ["main"]
