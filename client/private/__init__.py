"""Differential privacy: a site whose every set is computed from one noisy release."""

NO_LAGS = "lags cannot be used with epsilon, since they put one outcome into several rows: leave one out"
