"""Read columns from data frames and other containers."""
