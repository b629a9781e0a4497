"""Births in a window: the model of Singh and Yadava."""
