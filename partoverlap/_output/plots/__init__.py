"""Plots, in black, white and grey. matplotlib is imported only when one is drawn."""
