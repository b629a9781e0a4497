"""Tables and methods for a manuscript."""
