"""Simulation, power and sample size."""
