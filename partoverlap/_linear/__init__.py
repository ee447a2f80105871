"""Whatever follows from a fitted regression: tests, marginal means and the sandwich."""
