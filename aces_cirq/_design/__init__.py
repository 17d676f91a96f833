"""Circuit generators, the design matrix, settings, covariance, merit and the optimiser."""
