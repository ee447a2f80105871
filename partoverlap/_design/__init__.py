"""The design matrix, the grid of levels to average over, and hypotheses."""
