"""The schedule of first marriage."""
