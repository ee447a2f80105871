"""The values and the moments of two partially overlapping samples."""
