"""Arrange results as tables with footnotes."""
