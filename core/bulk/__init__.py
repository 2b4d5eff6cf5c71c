"""Whole tables at once. These modules import NumPy, so `flwr_coma` does not load them."""
