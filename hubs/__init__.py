"""A forecast hub in the hubverse layout: reading it, merging it round by round, and writing the result."""
