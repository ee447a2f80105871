"""The version of the library, which the methods text reports."""

__version__ = "0.3.0"
