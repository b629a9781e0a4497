"""Forecasts from the surveyed women as they are, and backtests of them."""
