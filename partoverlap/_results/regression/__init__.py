"""The results of the regression models."""
