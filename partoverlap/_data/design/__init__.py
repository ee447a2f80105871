"""Build the design matrix of a formula with covariates, and linear hypotheses on it."""
