"""Render a `Document` in each file format, escaping the user's text."""
