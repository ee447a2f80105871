"""The engine of generalised estimating equations."""
