"""The `coma` command. Its public part is its flags and output; the Python here is internal."""

from .app import main

__all__ = ["main"]
