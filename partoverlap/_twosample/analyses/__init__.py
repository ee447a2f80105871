"""Further analyses of a fitted two-sample test."""
