"""The first screen of a result, which `summary()` and the commands print."""
