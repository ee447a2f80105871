"""Errors, argument checks, distributions and the table of estimates."""
