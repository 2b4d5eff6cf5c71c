"""A run's folder: its settings, rounds and summary, and the plots and page made from them."""

from .page import write_report
from .run import Run, load_run
from .writer import RunWriter

__all__ = ["Run", "RunWriter", "load_run", "write_report"]
