"""The repeated-measures engine: a linear model whose errors are correlated within units."""
