"""Stopping rules from a published table of progression ratios."""
