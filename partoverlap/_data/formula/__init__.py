"""Parse formulas and evaluate their terms."""
