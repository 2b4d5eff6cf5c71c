"""A run's figures as Flower's records."""

import numpy as np
from flwr.app import Array, ArrayRecord, MetricRecord

from ..core.aggregator import Aggregator

MOST_RECORDS = 100


def weight_record(aggregator: Aggregator) -> ArrayRecord:
    """One single-element array for each site, under its name."""
    return ArrayRecord({site: Array(np.array([weight])) for site, weight in aggregator.weights.items()})


def summary_record(aggregator: Aggregator) -> MetricRecord:
    """The summary's numbers under kebab-case keys; a site's as `sites/NAME/mean-size`."""
    summary = aggregator.summary().to_dict()
    groups = {"": summary} | {f"sites/{site}/": figures for site, figures in summary["sites"].items()}
    return MetricRecord(
        {
            prefix + key.replace("_", "-"): int(value) if isinstance(value, bool) else value
            for prefix, figures in groups.items()
            for key, value in figures.items()
            if isinstance(value, int | float)
        }
    )


def is_kept(server_round: int, rounds: int) -> bool:
    """Whether a round is one of at most `MOST_RECORDS`, evenly spaced back from the last."""
    return (rounds - server_round) % -(-rounds // MOST_RECORDS) == 0
