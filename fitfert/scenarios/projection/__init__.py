"""Scenarios, baselines and published rates in, a projection out."""
