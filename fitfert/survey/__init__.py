"""A survey and its sample design."""
