"""A run's folder: its settings, rounds and summary, and the plots and page made from them."""

from flwr_coma.report.page import write_report
from flwr_coma.report.run import Run, load_run
from flwr_coma.report.writer import RunWriter

__all__ = ["Run", "RunWriter", "load_run", "write_report"]
