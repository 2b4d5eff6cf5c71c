"""The method: sets, the vote, weights, levels and the aggregator. Nothing here does I/O."""
