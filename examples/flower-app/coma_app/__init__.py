"""A Flower App that runs COMA."""
