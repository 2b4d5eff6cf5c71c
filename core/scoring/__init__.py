"""Tallies of sizes and misses, and the summary that they make."""
