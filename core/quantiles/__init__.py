"""Several levels for one case: the sites' quantiles in, calibrated quantiles out."""
