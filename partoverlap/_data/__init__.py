"""Validate users' tables and arrays, and convert them to studies."""
